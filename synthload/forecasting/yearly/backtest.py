"""The cellular model and its baselines, scored on a record's last years."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from synthload.errors import SynthloadError, counted
from synthload.forecasting.result import Backtest
from synthload.forecasting.scores import average
from synthload.forecasting.yearly.baselines import YEARLY_BASELINES
from synthload.forecasting.yearly.outlook import (
    NO_WIDTH,
    Outlook,
    continued,
    paper_outlook,
    with_own_error,
)
from synthload.forecasting.yearly.scores import ape, interval_scores, point_scores
from synthload.models import CELLULAR
from synthload.models.cellular.estimation import FEWEST_YEARS, fit_cellular
from synthload.reference.yearly.record import CellRecord
from synthload.schema import Floats

# The paper's Table 5. The first is the one that is scored and drawn.
LEVELS = (95, 96, 97, 98, 99)
SHARES = [0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)]


def backtest_years(
    record: CellRecord, years: int, ranges: dict[str, pd.DataFrame] | None, paper_form: bool
) -> Backtest:
    """Nothing after the last training year is seen, neither load nor drivers."""
    if len(record.load) - years < FEWEST_YEARS:
        raise SynthloadError(
            f"{record.label} has {counted(len(record.load), 'year')}, and {FEWEST_YEARS} must come "
            f"before the {years} that are tested. Give fewer --test-years, or a longer record."
        )
    known = record.through(int(record.load.index[-1]) - years)
    actual = record.load[known.load.columns].iloc[-years:]
    if actual.isna().all(axis=None):
        raise SynthloadError(f"No cell of {record.label} has load both before and in the test.")
    run = continued(fit_cellular(known), known, years, ranges)
    cells = run.cells_at(range(actual.shape[1]))
    paper = paper_outlook(run, cells, SHARES)
    outlook = paper if paper_form else with_own_error(paper, run, cells, SHARES)
    means = {CELLULAR: outlook.mean} | {
        name: baseline(known, years) for name, baseline in YEARLY_BASELINES.items()
    }

    values, (low, high) = actual.to_numpy(), outlook.quantiles[:2]
    scores = {name: point_scores(values, mean, None) for name, mean in means.items()}
    scores[CELLULAR] |= interval_scores(values, low, high, None)
    by_cell = {
        name: pd.DataFrame(point_scores(values, mean, 0), actual.columns.rename("site"))
        for name, mean in means.items()
    }
    models: dict[str, dict[str, Any]] = {
        name: scores[name]
        | {
            "baseline": name != CELLULAR,
            "by_year": point_scores(values, mean, 1),
            "by_site": by_cell[name].to_dict("index"),
        }
        for name, mean in means.items()
    }
    models[CELLULAR]["by_year"] |= interval_scores(values, low, high, 1)
    models[CELLULAR] |= {
        "intervals": _by_level(values, outlook),
        "paper_intervals": _by_level(values, paper),
    }
    figures = {
        "resolution": "yearly",
        "years": actual.index.to_numpy(),
        "first_training_year": int(known.load.index[0]),
        "sites": actual.shape[1],
        "unit": record.unit,
        "paper_form": paper_form,
        "models": models,
        "map": {
            "positions": cells.positions,
            "category": cells.categories,
            "forecast": outlook.mean,
            "ape": ape(values, outlook.mean),
            "width_percent": 100 * (high - low) / outlook.mean,
        },
    }
    return Backtest(
        record.label,
        pd.DataFrame(scores, dtype=float).T.rename_axis("model"),
        pd.concat(by_cell, names=["model"]),
        _forecasts(actual, means, outlook, record.unit).assign_coords(
            category=("site", cells.categories)
        ),
        tuple(_notes(record, known, ranges is not None)),
        figures,
    )


def _by_level(actual: Floats, outlook: Outlook) -> dict[str, dict[str, Floats]]:
    bounds = outlook.quantiles.reshape(len(LEVELS), 2, *actual.shape)
    return {
        str(level): interval_scores(actual, low, high, None)
        | {"width_percent": average(100 * (high - low) / actual, None)}
        for level, (low, high) in zip(LEVELS, bounds, strict=True)
    }


def _forecasts(
    actual: pd.DataFrame, means: dict[str, Floats], outlook: Outlook, unit: str
) -> xr.Dataset:
    axes, attributes = ("year", "site"), {"units": unit}
    return xr.Dataset(
        {
            "actual": (axes, actual.to_numpy(), attributes),
            "mean": (("model", *axes), [*means.values()], attributes),
            "low": (axes, outlook.quantiles[0], attributes),
            "high": (axes, outlook.quantiles[1], attributes),
        },
        {
            "model": [*means],
            "year": actual.index.to_numpy(),
            "site": actual.columns.to_numpy(object),
        },
    )


def _notes(record: CellRecord, known: CellRecord, has_ranges: bool) -> Iterator[str]:
    if record.drivers.columns.empty:
        yield NO_WIDTH
    if len(record.drivers.columns) and not has_ranges:
        yield "The drivers of the test years were forecast too; --driver-ranges gives others."
    if new := record.load.shape[1] - known.load.shape[1]:
        yield f"Left out {counted(new, 'cell')} with no load before the test years."
    yield "All cells share each year's accidents, so coverage over a few years varies widely."
