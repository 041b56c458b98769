"""A dataset's correlation beside that of measured load."""

from contextlib import nullcontext
from pathlib import Path

import xarray as xr

from synthload.calibration.handle import Calibration, choose, contents_of, find_statistics
from synthload.errors import SynthloadError
from synthload.files import PathLike, local_path
from synthload.reference.reader import Table, Tables, read_reference
from synthload.validation.comparison import Validation, compare
from synthload.validation.sources import dataset_table, describe_reference, open_dataset
from synthload.validation.statistics import Statistics, describe


def validate(
    dataset: xr.Dataset | PathLike,
    *,
    calibration: Calibration | PathLike | None = None,
    reference: Tables | None = None,
    sites: Table | None = None,
) -> Validation:
    """Compare a dataset's space-time correlation ρ(h;τ) with that of measured load.

    Args:
        dataset: What `generate` returned, or the path of a zarr store or netCDF file.
        calibration: Whose stored statistics to compare with. Defaults to the dataset's own.
        reference: Measured load to compare with instead, in the form that `fit` takes. Times
            without an offset are read on the dataset's clock.
        sites: The positions of the reference's sites.

    >>> import synthload
    >>> result = synthload.validate(synthload.generate(feeders=200))
    >>> result.anomaly.d < result.anomaly.d_independent
    True
    """
    if (reference is None) != (sites is None):
        raise SynthloadError(
            "Measured load needs its positions. Give both --reference and --sites."
        )
    if reference is not None and calibration is not None:
        raise SynthloadError("Only one can be compared with. Give --reference or --calibration.")

    label = "The dataset" if isinstance(dataset, xr.Dataset) else str(dataset)
    with nullcontext(dataset) if isinstance(dataset, xr.Dataset) else open_dataset(dataset) as data:
        table = dataset_table(data, label)
        if reference is not None and sites is not None:
            record = read_reference(reference, sites, data.attrs["timezone"])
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
