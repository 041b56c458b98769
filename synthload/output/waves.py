"""Cutting a graph into waves of a few columns of blocks, which bounds what a run holds.

Where a block waits for another of the same feeders, as a sized year does for the next, dask's own
order would first make the waiting block of every feeder, and hold them all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dask.task_spec import DataNode


@dataclass
class Wave:
    """It makes `tasks`, of which later waves need `kept`. It is the last to need `dropped`."""

    keys: list[Any]
    tasks: list[Any] = field(default_factory=list)
    kept: list[Any] = field(default_factory=list)
    dropped: list[Any] = field(default_factory=list)


def waves_of(graph: Mapping[Any, Any], columns: Sequence[list[Any]], width: int) -> list[Wave]:
    """`columns` are the last keys. Where each is one task on shared inputs, one wave has all."""
    if len(columns) <= width or _is_flat(graph, columns):
        return [Wave([key for column in columns for key in column], list(graph))]
    waves = [
        Wave([key for column in columns[first : first + width] for key in column])
        for first in range(0, len(columns), width)
    ]
    maker: dict[Any, Wave] = {}
    last_user: dict[Any, Wave] = {}
    for wave in waves:
        waiting = list(wave.keys)
        while waiting:
            if (key := waiting.pop()) not in maker:
                maker[key] = wave
                wave.tasks.append(key)
                waiting.extend(graph[key].dependencies)
            elif maker[key] is not wave:
                last_user[key] = wave
    for key, wave in last_user.items():
        maker[key].kept.append(key)
        wave.dropped.append(key)
    return waves


def _is_flat(graph: Mapping[Any, Any], columns: Sequence[list[Any]]) -> bool:
    """Whether the first column waits for nothing that the second does not need too."""
    first, second = (
        {key for last in column for key in graph[last].dependencies} for column in columns[:2]
    )
    return all(isinstance(graph[key], DataNode) for key in first - second)
