"""The dask graph: a chain of anchor tasks per realization, and independent follower blocks.

Where followers have a state, each block of them is a chain too.
"""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import DataNode, Task, TaskRef

from synthload.errors import SynthloadError
from synthload.schema import Floats
from synthload.simulation.blocks import Run, Stretch, simulate_anchors, simulate_followers
from synthload.simulation.streams import TILE_FEEDERS

# A leap year of hours, by 256 feeders: 9 MB.
CHUNK_STEPS = 8784
CHUNK_VALUES = CHUNK_STEPS * 256
MOST_CHUNKS = 1_000_000


def default_chunks(steps: int) -> tuple[int, int]:
    """(steps, feeders) per chunk. A short run takes more feeders, and a long one equal parts.

    >>> default_chunks(8760), default_chunks(168), default_chunks(9000)
    ((8760, 256), (168, 13376), (4536, 480))
    """
    # In whole weeks of hours, which stored chunks of a day or a week then divide.
    weeks = -(-steps // 168)
    length = steps if steps <= CHUNK_STEPS else 168 * -(-weeks // -(-weeks // 52))
    return length, CHUNK_VALUES // max(length, 168) // TILE_FEEDERS * TILE_FEEDERS


def load_array(
    run: Run, checksum: str, realizations: int, stretches: list[range], blocks: list[range]
) -> da.Array:
    """Lazy (realization, time, feeder) load. `checksum` identifies the run's calibration."""
    sizes = _sizes([parts(realizations, 1), stretches, blocks])
    where = run.at_anchors, run.placed and run.placed.positions, repr(run.parameters.calendar)
    token = tokenize(checksum, run.seed, run.start.isoformat(), where, sizes)
    name, run_key = f"load-{token}", f"run-{token}"

    graph: dict[Any, Any] = {run_key: DataNode(run_key, run)}
    for realization in range(realizations):
        before = None
        for row, stretch in enumerate(stretches):
            anchors = (f"anchors-{token}", realization, row)
            graph[anchors] = Task(
                anchors, simulate_anchors, TaskRef(run_key), realization, stretch, before
            )
            before = TaskRef(anchors)
            for column, block in enumerate(blocks):
                key = (name, realization, row, column)
                arguments = TaskRef(run_key), before, block
                if run.placed or not run.parameters.model.remembers:
                    graph[key] = Task(key, _block, *arguments)
                    continue
                both, state = ((f"{kind}-{token}", *key[1:]) for kind in ("followers", "state"))
                earlier = TaskRef((state[0], realization, row - 1, column)) if row else None
                graph[both] = Task(both, simulate_followers, *arguments, earlier)
                graph[key] = Task(key, _load, TaskRef(both))
                graph[state] = Task(state, itemgetter(1), TaskRef(both))

    return da.Array(graph, name, sizes, meta=np.empty((0, 0, 0), np.float32))


def independent_array(
    title: str, simulate: Callable[..., Floats], run: object, axes: Sequence[list[range]]
) -> da.Array:
    """A lazy array whose every chunk is `simulate(run, *ranges)`."""
    sizes = _sizes(axes)
    token = tokenize(run, sizes)
    name, run_key = f"{title}-{token}", f"run-{title}-{token}"
    graph: dict[Any, Any] = {run_key: DataNode(run_key, run)}
    for place in np.ndindex(*map(len, axes)):
        ranges = (axis[n] for axis, n in zip(axes, place, strict=True))
        graph[name, *place] = Task((name, *place), simulate, TaskRef(run_key), *ranges)
    return da.Array(graph, name, sizes, meta=np.empty((0,) * len(axes), np.float32))


def _sizes(axes: Sequence[list[range]]) -> tuple[tuple[int, ...], ...]:
    if (count := math.prod(map(len, axes))) > MOST_CHUNKS:
        raise SynthloadError(
            f"This run has {count:,} chunks, and the limit is {MOST_CHUNKS:,}. "
            "Ask for fewer feeders, days or realizations."
        )
    return tuple(tuple(map(len, axis)) for axis in axes)


def _block(run: Run, stretch: Stretch, indices: range) -> Floats:
    return _load(simulate_followers(run, stretch, indices))


def _load(simulated: tuple[Floats, Any]) -> Floats:
    return simulated[0][None]


def parts(total: int, size: int) -> list[range]:
    return [range(first, min(first + size, total)) for first in range(0, total, size)]
