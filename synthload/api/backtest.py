"""Models and baselines, scored on days that they had not seen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from synthload.api.arguments import MOST_DAYS, holiday_region, whole
from synthload.errors import SynthloadError
from synthload.forecasting.baselines import BASELINES
from synthload.forecasting.issuing import Fitting
from synthload.forecasting.result import Backtest, scored
from synthload.forecasting.rolling import Plan, roll
from synthload.models import MODELS, model_named
from synthload.models.settings import Lags, Settings
from synthload.reference.containers.sources import Table, Tables
from synthload.reference.options import Options, ReadOptions
from synthload.reference.reader import Reference, at_step, read_placed
from synthload.reference.times.steps import parse_step, step_of
from synthload.seasonality.calendar import Calendar
from synthload.simulation.threads import single_threaded_blas
from synthload.validation.tables import FEWEST_DAYS, sample

MOST_SITES = 300


def backtest(
    load: Tables,
    sites: Table | None = None,
    *,
    model: str | Sequence[str] | None = None,
    test_days: int = 28,
    refit_days: int = 28,
    window_days: int | None = None,
    paper_form: bool = False,
    timezone: str | None = None,
    holidays: str | None = None,
    step: str | None = None,
    lags: Lags | None = None,
    shrinkage: float | None = None,
    season: str | None = None,
    estimator: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Backtest:
    """Forecast each of the record's last days from the load before its midnight, and score it.

    The baselines "day-before" and "week-before" are always included.

    Args:
        load: Measured load, in any form that `prepare` takes.
        sites: The sites' positions, if the load does not hold them.
        model: One model or several. Defaults to "dst", "var" and "sarima".
        test_days: How many whole days at the record's end to forecast.
        refit_days: How many days pass between fits. 1 refits daily.
        window_days: Fit on only this many days before. Defaults to all.
        paper_form: Use each model as its paper has it, with its own standard deviation.
        timezone, holidays, step, lags, shrinkage, season, estimator: As for `fit`.
        reading: Options for what the load leaves open, as for `prepare`.
    """
    names = [model] if isinstance(model, str) else list(model or MODELS)
    kinds = {name: model_named(name) for name in names if name not in BASELINES}
    if not kinds:
        raise SynthloadError("The baselines are always included. Name a model with --model.")
    heeded = [name for kind in kinds.values() for name in kind.settings]
    if window_days is not None:
        window_days = whole("--window-days", window_days, FEWEST_DAYS, MOST_DAYS)
    plan = Plan(
        {n: k.paper_forecaster if paper_form else k.forecaster for n, k in kinds.items()}
        | BASELINES,
        Fitting(Settings.checked(heeded, lags, shrinkage, season, estimator), window_days),
        whole("--test-days", test_days, 1, MOST_DAYS),
        whole("--refit-days", refit_days, 1, MOST_DAYS),
        own_deviation=paper_form,
    )
    minutes = None if step is None else parse_step(step)
    options = Options.checked(timezone, reading)
    region = holiday_region(holidays, matters=not paper_form and set(kinds) != {"sarima"})

    # Screening looks at the whole record, so it waits until each origin has cut the future off.
    record = read_placed(load, sites, replace(options, screen=False), screened=False)
    count, chosen = len(record.positions), sample(len(record.positions), MOST_SITES)
    sampled = f"Sampled {len(chosen)} of {count:,} sites; --filter picks others."
    notes = [sampled] if len(chosen) < count else []
    record = Reference(record.label, record.load_kw.iloc[:, chosen], record.positions[chosen])
    calendar = Calendar(
        str(record.load_kw.index.tz), region, step_of(at_step(record, minutes).load_kw)
    )
    with single_threaded_blas():
        return scored(record.label, roll(record, calendar, options, plan), plan, notes)
