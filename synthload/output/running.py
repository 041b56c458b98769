"""Running tasks on this machine's threads, or on the active dask cluster."""

import importlib.metadata
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.system import CPU_COUNT
from dask.task_spec import DataNode

from synthload.errors import SynthloadError, cause, some, warn
from synthload.output.waves import Wave, waves_of
from synthload.progress import report
from synthload.version import __version__

STAGE = "Writing"
COLUMNS_PER_THREAD = 4


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


@contextmanager
def own_threads(tasks: int = 0) -> Iterator[None]:
    """Leaving waits for running tasks. Otherwise they would write on after a failure.

    `tasks` is their number in all, where several graphs will run.
    """
    finished = count(1)

    def count_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        total = tasks or sum(
            len(state[stage]) for stage in ("ready", "waiting", "running", "finished")
        )
        report(STAGE, min(next(finished), total), total)

    with (
        ThreadPoolExecutor(_threads()) as pool,
        dask.config.set(pool=pool, scheduler="threads"),
        Callback(posttask=count_task),
    ):
        yield


def _threads() -> int:
    return dask.config.get("num_workers", None) or CPU_COUNT


def run(graph: Mapping[Any, Any], columns: Sequence[list[Any]]) -> None:
    """Run the last keys for their effect alone, a few columns of them at a time."""
    if (client := active_client()) is not None:
        _run_on_cluster(client, graph, waves_of(graph, columns, 1))
        return
    held: dict[Any, Any] = {}
    with own_threads(sum(not isinstance(task, DataNode) for task in graph.values())):
        for wave in waves_of(graph, columns, COLUMNS_PER_THREAD * _threads()):
            part = held | {key: graph[key] for key in wave.tasks}
            values = dask.threaded.get(part, [*wave.kept, *wave.keys])[: len(wave.kept)]
            held |= {key: DataNode(key, one) for key, one in zip(wave.kept, values, strict=True)}
            for key in wave.dropped:
                del held[key]


def _run_on_cluster(client: Any, graph: Mapping[Any, Any], waves: list[Wave]) -> None:
    from distributed import KilledWorker, as_completed
    from distributed.comm import CommClosedError

    keys = [key for wave in waves for key in wave.keys]
    if waves[1:]:
        urgency = {key: -n for n, wave in enumerate(waves) for key in wave.tasks}
        layer = MaterializedLayer(graph, annotations={"priority": urgency.get})
        graph = HighLevelGraph({STAGE: layer}, {STAGE: set()})
    futures = client.get(graph, keys, sync=False)
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status != "finished":
                future.result()
            # A result that is still held would be made again if its worker died.
            future.release()
            report(STAGE, done, len(keys))
    except KilledWorker as error:
        raise SynthloadError(
            "Workers died again and again on one task. Give each thread 1 GB of memory or more."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise SynthloadError(
            f"The cluster dropped the run ({cause(error)}). Check its scheduler."
        ) from error
    finally:
        with suppress(Exception):
            client.cancel(futures)


def check_workers(client: Any) -> None:
    versions = client.run(importlib.metadata.version, "synthload", on_error="return")
    if not versions:
        warn("The cluster has no workers yet, so the run waits for some.")
    if others := [worker for worker, version in versions.items() if version != __version__]:
        raise SynthloadError(
            f"The workers at {some(others, 3)} do not have synthload {__version__}. Install that "
            "version on the scheduler and on every worker."
        )
