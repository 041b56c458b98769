"""A dataset's correlation beside that of measured load."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import xarray as xr

from synthload.calibration.handle import Calibration, choose, contents_of, find_statistics
from synthload.errors import SynthloadError
from synthload.files import PathLike, local_path
from synthload.reference.containers.sources import Table, Tables
from synthload.reference.options import Options, ReadOptions
from synthload.reference.reader import read_reference
from synthload.validation.comparison import Validation, compare
from synthload.validation.sources import dataset_table, describe_reference, open_dataset
from synthload.validation.statistics import Statistics, describe


def validate(
    dataset: xr.Dataset | PathLike,
    *,
    calibration: Calibration | PathLike | None = None,
    reference: Tables | None = None,
    sites: Table | None = None,
    timezone: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Validation:
    """Compare a dataset's space-time correlation ρ(h;τ) with that of measured load.

    Args:
        dataset: What `generate` returned, or the path of a zarr store or netCDF file.
        calibration: Whose stored statistics to compare with. Defaults to the dataset's own.
        reference: Measured load to compare with instead, in any form that `prepare` takes.
        sites: The positions of the reference's sites, if it does not hold them.
        timezone: The reference's local clock. Defaults to its own, and then to the dataset's.
        reading: Options for what the reference leaves open, as for `prepare`.

    >>> import synthload
    >>> result = synthload.validate(synthload.generate(feeders=200))
    >>> result.anomaly.d < result.anomaly.d_independent
    True
    """
    options = Options.checked(timezone, reading)
    if reference is None and (sites is not None or options != Options()):
        raise SynthloadError(
            "--sites and the options for reading apply to measured load. Give it with --reference."
        )
    if reference is not None and calibration is not None:
        raise SynthloadError("Only one can be compared with. Give --reference or --calibration.")

    label = "The dataset" if isinstance(dataset, xr.Dataset) else str(dataset)
    with nullcontext(dataset) if isinstance(dataset, xr.Dataset) else open_dataset(dataset) as data:
        table = dataset_table(data, label)
        if reference is not None:
            options = replace(options, fallback_timezone=data.attrs["timezone"])
            record = read_reference(reference, sites, options)
            name, measured = record.label, describe_reference(record)
        elif calibration is not None:
            chosen = choose(calibration)
            name, measured = f"calibration {chosen.name}", contents_of(chosen).statistics
        else:
            folder = Path() if isinstance(dataset, xr.Dataset) else local_path(dataset).parent
            measured = _own_statistics(data, label, folder)
            name = f"calibration {data.attrs.get('calibration')}"
        return compare(table, describe(table, measured.reach_km), name, measured)


def _own_statistics(dataset: xr.Dataset, label: str, folder: Path) -> Statistics:
    origin = str(dataset.attrs.get("calibration_source", ""))
    places: list[PathLike] = [origin, folder / origin, folder / Path(origin).name]
    found = find_statistics(str(dataset.attrs.get("calibration_sha256")), places)
    if found is None:
        raise SynthloadError(
            f"{label} needs the calibration that made it, and {origin!r} is missing or has "
            "changed. Pass --calibration FILE, or --reference LOAD with --sites FILE."
        )
    return found
