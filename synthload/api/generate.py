"""A calibration in, a lazy dataset of new feeders out."""

import datetime
import math
import shlex
from collections.abc import Mapping
from numbers import Integral

import xarray as xr

from synthload import schema
from synthload.calibration.handle import Calibration, choose, contents_of, origin_of
from synthload.errors import SynthloadError, some
from synthload.files import PathLike
from synthload.simulation import period
from synthload.simulation.blocks import Run
from synthload.simulation.dataset import lazy_dataset
from synthload.simulation.graph import default_chunks
from synthload.version import __version__

MOST_FEEDERS = 10_000_000
MOST_DAYS = 36_525
MOST_REALIZATIONS = 100_000
LARGEST_SEED = 2**63 - 1


def generate(
    feeders: int = 100,
    *,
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
        feeders: How many feeders to make.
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
    feeders = _whole("--feeders", feeders, 1, MOST_FEEDERS)
    realizations = _whole("--realizations", realizations, 1, MOST_REALIZATIONS)
    seed = _whole("--seed", seed, 0, LARGEST_SEED)
    chosen = choose(calibration, model)
    contents = contents_of(chosen)
    source, calendar = contents.source, contents.parameters.calendar
    days = _whole("--days", source.season_days if days is None else days, 1, MOST_DAYS)
    first = period.first_date(start, source)
    period.check_period(first, days, source)

    run = Run(contents.parameters, seed, period.local_midnight(first, calendar.timezone))
    steps = math.ceil(days * calendar.steps_per_day)
    shape = (realizations, steps, feeders)
    dataset = lazy_dataset(run, chosen.sha256, shape, _chunks(chunks or {}, steps))

    command = (
        f"synthload generate --feeders {feeders} --calibration {shlex.quote(origin_of(chosen))} "
        f"--start {first} --days {days} --realizations {realizations} --seed {seed}"
    )
    dataset.attrs = {
        "Conventions": "CF-1.11",
        "title": "Synthetic feeder load",
        "source": f"synthload {__version__}",
        "comment": source.description,
        "timezone": calendar.timezone,
        "seed": seed,
        "calibration": chosen.name,
        "calibration_source": origin_of(chosen),
        "calibration_sha256": chosen.sha256,
        "data_credit": source.full_credit,
        "synthload_version": __version__,
        "command": command,
        schema.DATASET_FORMAT_ATTRIBUTE: schema.DATASET_FORMAT,
    }
    return dataset


def _whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise SynthloadError(
            f"{name} cannot be {value!r}. Give a whole number from {least} to {most:,}."
        )
    return int(value)


def _chunks(asked: Mapping[str, int], steps: int) -> tuple[int, int]:
    sizes = dict(zip(("time", "feeder"), default_chunks(steps), strict=True))
    if unknown := set(asked) - set(sizes):
        raise SynthloadError(f"Cannot chunk along {some(unknown)}. Choose from {some(sizes)}.")
    sizes |= {name: _whole(f"The {name} chunk", size, 1, 10**9) for name, size in asked.items()}
    return sizes["time"], sizes["feeder"]
