"""A calibration in, a lazy dataset of new feeders out."""

import datetime
import math
import shlex
from collections.abc import Mapping

import xarray as xr

from synthload import schema
from synthload.api.arguments import LARGEST_SEED, MOST_DAYS
from synthload.calibration.handle import Calibration, choose, contents_of, credits_of, origin_of
from synthload.errors import SynthloadError, some, whole
from synthload.files import PathLike
from synthload.simulation import period
from synthload.simulation.blocks import Run
from synthload.simulation.dataset import lazy_dataset
from synthload.simulation.graph import default_chunks

MOST_FEEDERS = 10_000_000
MOST_REALIZATIONS = 100_000
DEFAULT_FEEDERS = 100


def generate(
    feeders: int | None = None,
    *,
    reference_sites: bool = False,
    calibration: Calibration | PathLike | None = None,
    model: str | None = None,
    start: str | datetime.date | None = None,
    days: int | None = None,
    realizations: int = 1,
    seed: int = 0,
    chunks: Mapping[str, int] | None = None,
) -> xr.Dataset:
    """Load for new feeders, as a lazy dataset with `load(realization, time, feeder)` in kW.

    More feeders, days or realizations extend a run without changing what it shares with a
    smaller one.

    Args:
        feeders: How many feeders to make. Defaults to 100.
        reference_sites: Instead, simulate the fitted sites themselves, with their own names,
            positions, sizes and shapes.
        calibration: A released calibration's name, a file's path, or what `fit` returned.
        model: Use this model's default calibration instead. With neither, "nz-dst".
        start: The first local date. Defaults to 2025-01-01, or for a calibration fitted on part
            of a year, to the start of that part in 2025.
        days: How many days of 24 hours. Defaults to 365, or to that part's length.
        realizations: How many independent histories of the same feeders.
        seed: Picks the feeders and their histories.
        chunks: Sizes along "time" and "feeder" for dask. They do not change the values.

    >>> generate(feeders=5000)["load"].shape
    (1, 8760, 5000)
    """
    if reference_sites and feeders is not None:
        raise SynthloadError("The reference has its own number of sites. Leave out --feeders.")
    feeders = whole("--feeders", DEFAULT_FEEDERS if feeders is None else feeders, 1, MOST_FEEDERS)
    realizations = whole("--realizations", realizations, 1, MOST_REALIZATIONS)
    seed = whole("--seed", seed, 0, LARGEST_SEED)
    chosen = choose(calibration, model)
    contents = contents_of(chosen)
    source, calendar = contents.source, contents.parameters.calendar
    days = whole("--days", source.season_days if days is None else days, 1, MOST_DAYS)
    first = period.first_date(start, source)
    period.check_period(first, days, source)

    run = Run(
        contents.parameters, seed, period.local_midnight(first, calendar.timezone), reference_sites
    )
    feeders = len(contents.parameters.anchors.names) if reference_sites else feeders
    steps = math.ceil(days * calendar.steps_per_day)
    shape = (realizations, steps, feeders)
    dataset = lazy_dataset(run, chosen.sha256, shape, _chunks(chunks or {}, steps))

    which = "--reference-sites" if reference_sites else f"--feeders {feeders}"
    command = (
        f"synthload generate {which} --calibration {shlex.quote(origin_of(chosen))} "
        f"--start {first} --days {days} --realizations {realizations} --seed {seed}"
    )
    dataset.attrs = {
        "Conventions": "CF-1.11",
        "title": "Synthetic feeder load",
        **credits_of(chosen),
        "seed": seed,
        "command": command,
        schema.DATASET_FORMAT_ATTRIBUTE: schema.DATASET_FORMAT,
    }
    return dataset


def _chunks(asked: Mapping[str, int], steps: int) -> tuple[int, int]:
    sizes = dict(zip(("time", "feeder"), default_chunks(steps), strict=True))
    if unknown := set(asked) - set(sizes):
        raise SynthloadError(f"Cannot chunk along {some(unknown)}. Choose from {some(sizes)}.")
    sizes |= {name: whole(f"The {name} chunk", size, 1, 10**9) for name, size in asked.items()}
    return sizes["time"], sizes["feeder"]
