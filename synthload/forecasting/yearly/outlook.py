"""A record's cells in the years that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from synthload.models.cellular import blind
from synthload.models.cellular.growth import Growth
from synthload.models.cellular.model import CellularModel
from synthload.models.cellular.population import Cells
from synthload.reference.yearly.record import CellRecord
from synthload.schema import Floats
from synthload.simulation.graph import parts
from synthload.simulation.yearly.scenarios import YearlyRun, log_load
from synthload.validation.tables import sample

# A category's own error is taken from runs of some of its cells. All cells share a run's
# regional shocks, so it takes many runs, and few cells.
ERROR_CELLS, ERROR_RUNS, ERROR_VALUES = 12, (250, 8000), 5_000_000
SCENARIO_VALUES = 2_000_000
NO_WIDTH = "The paper's intervals come from the drivers alone, so without any they have no width."


@dataclass(frozen=True)
class Outlook:
    """(year, cell) load, and (share, year, cell) quantiles."""

    mean: Floats
    deviation: Floats
    quantiles: Floats


def continued(
    model: CellularModel,
    record: CellRecord,
    years: int,
    given: dict[str, pd.DataFrame] | None,
    seed: int = 0,
) -> YearlyRun:
    """The run that goes on from the record's last year, with its cells."""
    features, history = (
        model.scaling.features(record.cells.features),
        Growth.of(record.load).history(),
    )
    cells, last = model.place(record.cells.positions, features, history), int(record.load.index[-1])
    return YearlyRun(model, seed, last + 1, model.drivers.ranges(last + years, given), cells)


def paper_outlook(run: YearlyRun, cells: Cells, shares: Sequence[float]) -> Outlook:
    """Equations 8 to 14, in which only the drivers are uncertain.

    A scenario keeps its sample of each driver through all years.
    """
    scores, probabilities = blind.scenarios(len(run.model.drivers.names))
    drivers = _driver_inputs(run, scores)
    found = []
    for rows in parts(len(cells), SCENARIO_VALUES // (len(scores) * drivers.shape[1]) + 1):
        load = np.exp(run.model.grow(cells[rows.start : rows.stop], drivers, 0, 0))
        mean = np.tensordot(probabilities, load, 1)
        deviation = np.sqrt(np.tensordot(probabilities, (load - mean) ** 2, 1))
        bounds = (
            blind.interval(load, probabilities, abs(1 - 2 * share))[share > 0.5] for share in shares
        )
        found.append(np.array([mean, deviation, *bounds]))
    mean, deviation, *quantiles = np.concatenate(found, axis=-1)
    return Outlook(mean, deviation, np.array(quantiles))


def with_own_error(
    paper: Outlook, run: YearlyRun, cells: Cells, shares: Sequence[float]
) -> Outlook:
    """Adds, in quadrature, how far the model's shocks carry load from where it would go."""
    groups = [np.flatnonzero(cells.categories == one) for one in np.unique(cells.categories)]
    picks = np.concatenate([members[sample(len(members), ERROR_CELLS)] for members in groups])
    errors = _errors(run, cells[picks])
    spreads, reaches = np.empty_like(paper.mean), np.empty_like(paper.quantiles)
    for members in groups:
        own = errors[..., np.isin(picks, members)]
        spreads[:, members] = own.std(axis=(0, 2))[:, None]
        ends = np.quantile(own, [*shares, 0.5], axis=(0, 2))
        reaches[..., members] = (ends[:-1] - ends[-1])[..., None]
    # Five samples lose some of a driver's spread, and put the paper's bounds too far in.
    scores, probabilities = blind.scenarios(max(len(run.model.drivers.names), 1))
    driver_deviation = paper.deviation / np.sqrt(probabilities @ scores[:, 0] ** 2)
    normal = np.abs(ndtri(shares))[:, None, None] * driver_deviation / paper.mean
    driven = np.maximum(normal, np.abs(np.log(paper.quantiles / paper.mean)))
    reaches = np.sign(reaches) * np.hypot(reaches, driven)
    deviation = np.hypot(driver_deviation, paper.mean * spreads)
    return Outlook(paper.mean, deviation, paper.mean * np.exp(reaches))


def _errors(run: YearlyRun, cells: Cells) -> Floats:
    """(run, year, cell) log load with shocks less that without, under the expected drivers."""
    drivers = _driver_inputs(run, np.zeros((1, len(run.model.drivers.names))))
    calm = run.model.grow(cells, drivers, 0, 0)
    runs = np.clip(ERROR_VALUES // calm.size, *ERROR_RUNS)
    return np.vstack(
        [
            log_load(run, batch, range(len(cells)), cells, drivers.repeat(len(batch), 0)) - calm
            for batch in parts(runs, ERROR_RUNS[0])
        ]
    )


def _driver_inputs(run: YearlyRun, scores: Floats) -> Floats:
    paths = run.ranges.centre + run.ranges.deviation * scores[:, None]
    return run.model.drivers.inputs(paths[:, run.years_before :])
