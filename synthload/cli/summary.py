"""What `generate` says about the dataset that it wrote."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from synthload.cli.printing import amount
from synthload.errors import counted
from synthload.files import readable_size, size_on_disk
from synthload.output.stores import first_chunk
from synthload.reference.units import readable_power
from synthload.validation.tables import FEWEST_DAYS, long_enough, record_days
from synthload.validation.yearly.statistics import SHORTEST_WINDOW

SPREAD = (10, 50, 90)


def summary(dataset: xr.Dataset, output: str) -> Iterator[str]:
    path, attributes = Path(output).expanduser(), dataset.attrs
    yield f"Wrote {output} ({readable_size(size_on_disk(path))})"
    if "annual_load" in dataset:
        yield from _years(dataset, path)
        least = f"{SHORTEST_WINDOW + 1} years" * (dataset.sizes["year"] <= SHORTEST_WINDOW)
    else:
        yield from _hours(dataset, path)
        least = f"{FEWEST_DAYS} days" * (not long_enough(record_days(dataset.indexes["time"])))
    made = f"  Calibration {attributes['calibration']}, seed {attributes['seed']}."
    yield f"{made} {attributes['comment']}".rstrip()
    check = f"synthload validate {shlex.quote(output)}"
    yield f"`{check}` needs {least} or more." if least else f"Check it with: {check} -o report.html"


def _hours(dataset: xr.Dataset, path: Path) -> Iterator[str]:
    realizations, _, feeders = dataset["load"].shape
    times = dataset.indexes["time"].tz_localize("UTC").tz_convert(dataset.attrs["timezone"])
    step_minutes = (times[1] - times[0]).total_seconds() / 60
    yield (
        f"  {counted(feeders, 'feeder')}, {counted(realizations, 'realization')}, "
        f"{counted(round(record_days(times)), 'day')} at {step_minutes:g} min from "
        f"{times[0]:%Y-%m-%d}, {times.tz} time"
    )
    sample_kw = first_chunk(path, "load")
    low, typical, high = map(readable_power, np.percentile(sample_kw.mean(axis=(0, 1)), SPREAD))
    part = _part(sample_kw, dataset["load"])
    yield f"  Mean load per feeder{part}: typically {typical}, 80% from {low} to {high}"


def _years(dataset: xr.Dataset, path: Path) -> Iterator[str]:
    load, years = dataset["annual_load"], dataset["year"].to_numpy()
    yield (
        f"  {counted(load.shape[2], 'cell')}, {counted(load.shape[0], 'realization')}, "
        f"{counted(len(years), 'year')} from {years[0]}: the {load.attrs['long_name']}"
    )
    sample = first_chunk(path, "annual_load")
    part, unit = _part(sample, load), load.attrs["units"]
    low, typical, high = map(amount, np.percentile(sample[:, 0], SPREAD))
    yield f"  A cell in {years[0]}{part}: typically {typical} {unit}, 80% from {low} to {high}"
    if len(years) > 1:
        low, typical, high = (
            f"{one:+.0%}" for one in np.percentile(sample[:, -1] / sample[:, 0] - 1, SPREAD)
        )
        yield f"  Change by {years[-1]}: typically {typical}, 80% from {low} to {high}"
    if "load" in dataset:
        name, clock = dataset.attrs["hourly_calibration"], dataset.attrs["timezone"]
        yield f"  Load through each year from {name}, {clock} time"


def _part(sample: np.ndarray, whole: xr.DataArray) -> str:
    return "" if sample.size == whole.size else " (in the first chunk)"
