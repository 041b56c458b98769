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
from dask.system import CPU_COUNT

from synthload.errors import SynthloadError, cause, some, warn
from synthload.progress import report
from synthload.version import __version__

STAGE = "Writing"


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


@contextmanager
def own_threads() -> Iterator[None]:
    """Leaving waits for running tasks. Otherwise they would write on after a failure."""
    finished = count(1)

    def count_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        total = sum(len(state[stage]) for stage in ("ready", "waiting", "running", "finished"))
        report(STAGE, min(next(finished), total), total)

    with (
        ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool,
        dask.config.set(pool=pool, scheduler="threads"),
        Callback(posttask=count_task),
    ):
        yield


def run(graph: Mapping[Any, Any], keys: Sequence[Any]) -> None:
    """For their effect alone, so nothing but their end comes back."""
    if (client := active_client()) is None:
        with own_threads():
            dask.threaded.get(graph, keys)
        return
    from distributed import KilledWorker, as_completed
    from distributed.comm import CommClosedError

    futures = client.get(graph, list(keys), sync=False)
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
