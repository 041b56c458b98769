"""A yearly forecast as a CF dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synthload import schema
from synthload.forecasting.yearly.outlook import paper_outlook, with_own_error
from synthload.reference.units import is_energy
from synthload.reference.yearly.record import CellRecord
from synthload.simulation.dataset import described
from synthload.simulation.yearly.dataset import annual_array
from synthload.simulation.yearly.scenarios import YearlyRun


def yearly_forecast(
    run: YearlyRun,
    record: CellRecord,
    years: int,
    shares: Sequence[float],
    scenarios: int,
    paper_form: bool,
) -> xr.Dataset:
    names, axes = record.cells.names, ("year", "site")
    cells = run.cells_at(range(len(names)))
    outlook = paper_outlook(run, cells, shares)
    outlook = outlook if paper_form else with_own_error(outlook, run, cells, shares)
    variables = {
        "mean": (axes, outlook.mean),
        "std": (axes, outlook.deviation),
        "quantiles": (("quantile", *axes), outlook.quantiles),
    }
    if scenarios:
        paths = annual_array(run, (scenarios, years, len(names)), None).compute()
        variables["scenarios"] = ("scenario", *axes), paths
    coordinates = {
        "year": run.first_year + np.arange(years, dtype=np.int32),
        "site": names.to_numpy(object),
        "lat": ("site", cells.positions[:, 0]),
        "lon": ("site", cells.positions[:, 1]),
        "category": ("site", cells.categories.astype(np.int32)),
    }
    dataset = described(xr.Dataset(coords=coordinates)).assign_coords(quantile=list(shares))
    for name, (dimensions, values) in variables.items():
        attributes = schema.annual_attributes(record.unit, is_energy(record.unit))
        attributes["long_name"] = f"{name} of the forecast {attributes['long_name']}"
        dataset[name] = dimensions, values.astype(np.float32), attributes
    return dataset.assign_attrs(
        {
            "Conventions": schema.CONVENTIONS,
            "title": "Forecast of yearly load",
            "seed": run.seed,
            schema.FORECAST_FORMAT_ATTRIBUTE: schema.FORECAST_FORMAT,
        }
    )
