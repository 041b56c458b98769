"""Growth and sizes, as further steps of the dask graph."""

from itertools import pairwise
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from synthload.schema import Floats
from synthload.simulation.blocks import Run
from synthload.simulation.graph import CHUNK_STEPS, default_chunks
from synthload.simulation.period import local_midnight
from synthload.simulation.sizes import Scaling, sized_year

# Fewer days than this at a run's end are no year of their own, and join the one before.
SHORTEST_YEAR_DAYS = 330


def anniversaries(run: Run, years: int) -> list[int]:
    """The first step of each year from the run's start, and of the year after them."""
    calendar, first = run.parameters.calendar, pd.Timestamp(run.start.date())
    step = pd.Timedelta(minutes=calendar.step_minutes)
    dates = (first + pd.DateOffset(years=n) for n in range(years + 1))
    # A step that starts before midnight belongs to the old year.
    return [-((run.start - local_midnight(date, calendar.timezone)) // step) for date in dates]


def years_since_start(run: Run, steps: int) -> tuple[Floats, Floats]:
    """At the middle of each step; and the hours of each year that the run touches."""
    calendar = run.parameters.calendar
    firsts = np.array(anniversaries(run, int(steps / calendar.steps_per_day / 365) + 1))
    years = np.interp(np.arange(steps) + 0.5, firsts, np.arange(len(firsts)))
    return years, np.diff(firsts) * calendar.step_minutes / 60


def sized_periods(run: Run, steps: int) -> list[range]:
    """The stretches over each of which sizes are met."""
    per_day = run.parameters.calendar.steps_per_day
    firsts = anniversaries(run, int(steps / per_day / 365))
    kept = [first for first in firsts[1:] if first <= steps - SHORTEST_YEAR_DAYS * per_day]
    return [range(*pair) for pair in pairwise([0, *kept, steps])]


def sized_width(steps: int) -> int:
    """The most feeders in a block whose sizes are met, since it holds a whole year."""
    return default_chunks(min(steps, CHUNK_STEPS))[1]


def grown_array(load_kw: da.Array, years: Floats, log_growth: Floats) -> da.Array:
    """`years` is by step, and `log_growth` by feeder."""
    by_step = da.from_array(years.astype(np.float32)[:, None], (load_kw.chunks[1], 1))
    by_feeder = da.from_array(log_growth.astype(np.float32), (load_kw.chunks[2],))
    return da.map_blocks(_grown, load_kw, by_step, by_feeder, chunks=load_kw.chunks, meta=load_kw)


def _grown(load_kw: Floats, years: Floats, log_growth: Floats) -> Floats:
    return load_kw * np.exp(years * log_growth)


def sized_array(load_kw: da.Array, targets: Floats | da.Array) -> da.Array:
    """`load_kw` has a chunk for each period. `targets` are (mean or peak, period, feeder).

    Lazy ones have the realization before that, and a chunk for each of `load_kw`'s columns.
    """
    token = tokenize(load_kw, targets)
    name, both, scaling = (f"{kind}-{token}" for kind in ("sized", "sizing", "scaling"))
    edges = np.cumsum([0, *load_kw.chunks[2]])
    layer: dict[Any, Task] = {}
    for place in np.ndindex(load_kw.numblocks):
        realization, period, column = place
        wanted: Any
        if isinstance(targets, da.Array):
            whole = TaskRef((targets.name, realization, 0, 0, column))
            wanted = Task(None, itemgetter((0, slice(None), period)), whole)
        else:
            wanted = targets[:, period, edges[column] : edges[column + 1]]
        before = TaskRef((scaling, realization, period - 1, column)) if period else None
        key = (both, *place)
        layer[key] = Task(key, _sized, TaskRef((load_kw.name, *place)), wanted, before)
        for n, part in enumerate((name, scaling)):
            layer[part, *place] = Task((part, *place), itemgetter(n), TaskRef(key))
    sources: list[Any] = [one for one in (load_kw, targets) if isinstance(one, da.Array)]
    graph = HighLevelGraph.from_collections(name, layer, sources)
    return da.Array(graph, name, load_kw.chunks, meta=load_kw)


def _sized(load_kw: Floats, targets: Floats, before: Scaling | None) -> tuple[Floats, Scaling]:
    sized_kw, scaling = sized_year(load_kw[0], targets[0], targets[1], before)
    return sized_kw[None], scaling
