"""Measured and synthetic yearly load, each as the table that statistics are taken from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from synthload.errors import SynthloadError
from synthload.reference.stored import check_form, read_values
from synthload.reference.yearly.record import CellRecord
from synthload.schema import ANNUAL_DIMENSIONS, Floats, Integers, unit_of
from synthload.space.distance import largest_distance_km
from synthload.validation.tables import sample
from synthload.validation.yearly.statistics import (
    MOST_CELLS,
    YearlyDescription,
    YearlyStatistics,
    YearlyTable,
    describe_years,
)


@dataclass(frozen=True)
class MeasuredYears:
    """What yearly datasets are compared with. A calibration gives no `description`."""

    label: str
    statistics: YearlyStatistics
    origin: dict[str, Any]
    description: YearlyDescription | None = None

    def is_like(self, other: object) -> bool:
        return isinstance(other, MeasuredYears) and np.allclose(
            self.statistics.growths, other.statistics.growths, 0, 1e-6
        )


def record_table(record: CellRecord) -> YearlyTable:
    values, cells = record.load.to_numpy(), record.cells
    return YearlyTable(
        record.label,
        record.load.index.to_numpy(),
        cells.positions,
        cells.names,
        record.unit,
        realizations=1,
        read=lambda _, chosen: values[None, :, chosen],
    )


def measured_years(record: CellRecord) -> MeasuredYears:
    table = record_table(record)
    reach_km = largest_distance_km(table.positions[sample(len(table.positions), MOST_CELLS)])
    description, years = describe_years(table, reach_km), table.years
    origin = {
        "sites": len(table.positions),
        "first_time": str(years[0]),
        "last_time": str(years[-1]),
    }
    return MeasuredYears(table.label, description.statistics, origin, description)


def annual_table(dataset: xr.Dataset, label: str) -> YearlyTable:
    check_form(dataset, label, "annual_load", ANNUAL_DIMENSIONS)
    years, load = dataset["year"].to_numpy(), dataset["annual_load"]
    if years.dtype.kind not in "iu" or (np.diff(years) != 1).any():
        raise SynthloadError(f"{label} has no years in a row. Keep every year, as a whole number.")

    def read(realizations: Integers, cells: Integers) -> Floats:
        piece = load.variable.isel(realization=realizations, feeder=cells)
        return read_values(piece, dataset, label).transpose(*ANNUAL_DIMENSIONS).to_numpy()

    positions, names = np.column_stack([dataset["lat"], dataset["lon"]]), dataset["feeder"]
    unit, realizations = unit_of(load.attrs), dataset.sizes["realization"]
    return YearlyTable(label, years, positions, names.to_index(), unit, realizations, read)
