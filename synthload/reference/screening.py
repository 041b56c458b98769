"""Setting aside what is not a site's ordinary load. Each step says what it did."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from synthload.errors import some
from synthload.reference import faults, switching
from synthload.reference.findings import Findings
from synthload.reference.options import Options
from synthload.reference.times.clock import DAY_MINUTES
from synthload.reference.times.steps import step_of
from synthload.schema import Floats

SMALLEST_COVERAGE = 0.25

Test = Callable[[Floats, float], np.ndarray]
# In this order: a stuck or absent stretch would hide a site's habits from the tests after it.
DOUBTFUL: dict[str, Test] = {
    "in outages": faults.outages,
    "stuck at one value": faults.stuck,
    "in lone spikes": faults.spikes,
}


def mask_impossible(load: pd.DataFrame, options: Options, findings: Findings) -> pd.DataFrame:
    test: Test = faults.impossible if options.screen else lambda series, _: np.isinf(series)
    return _masked(load, {"that cannot be load": test}, findings)


def screen(load: pd.DataFrame, options: Options, findings: Findings) -> pd.DataFrame:
    """What a fit uses: without doubtful readings, switching steps and dead sites."""
    load = _live_sites(load, findings)
    if options.screen and not load.empty:
        registers = np.array([faults.is_register(series.to_numpy()) for _, series in load.items()])
        reason = "whose values only rise, as a meter's running total does (give its differences)"
        findings.leave_out("site", list(load.columns[registers]), reason)
        load = _live_sites(_masked(load.loc[:, ~registers], DOUBTFUL, findings), findings)
        load = _without_steps(load, findings)
    return load


def _masked(load: pd.DataFrame, tests: dict[str, Test], findings: Findings) -> pd.DataFrame:
    steps_per_day = DAY_MINUTES / step_of(load)
    by_site = np.array(load.to_numpy().T, order="C")
    for reason, test in tests.items():
        counts = np.zeros(len(by_site), int)
        for site, series in enumerate(by_site):
            faulty = test(series, steps_per_day)
            series[faulty], counts[site] = np.nan, faulty.sum()
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        findings.set_aside(counts.sum(), "reading", reason, f"at {some(load.columns[worst])}")
    return pd.DataFrame(by_site.T, load.index, load.columns, copy=False)


def _live_sites(load: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    readings = load.count()
    constant = load.min() == load.max()
    sparse = ~constant & (readings < max(SMALLEST_COVERAGE * readings[~constant].max(), 1))
    sparse |= readings == 0
    findings.leave_out("site", list(load.columns[constant]), "whose load never changes")
    reason = f"with under {SMALLEST_COVERAGE:.0%} as many good readings as the fullest site"
    findings.leave_out("site", list(load.columns[sparse]), reason)
    return load.loc[:, ~(sparse | constant)]


def _without_steps(load: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    if load.empty:
        return load
    levels = switching.relative_levels(load)
    day_of = levels.index.searchsorted(load.index, side="right") - 1
    by_site, changed = np.array(load.to_numpy().T, order="C"), []
    for series, (site, level) in zip(by_site, levels.items(), strict=True):
        # Where flow reverses, a ratio of levels means nothing.
        if not (series < 0).mean() > 0.01 and (steps := switching.find_steps(level.to_numpy())):
            series[:] = switching.levelled(series, day_of, steps)
            day, factor = steps[0]
            changed.append(f"{site} (by {factor:.2f} on {levels.index[day]:%Y-%m-%d})")
    if changed:
        findings.caution(f"Levelled switching steps, where load jumps and stays: {some(changed)}.")
    return pd.DataFrame(by_site.T, load.index, load.columns, copy=False)
