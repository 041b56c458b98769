"""Signs of life on a terminal. Elsewhere, such as in a log, these show nothing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def spinner(message: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(message):
        yield


@contextmanager
def dask_progress(message: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from dask.callbacks import Callback
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        bar = progress.add_task(message, total=None)

        def update(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            total = sum(len(state[stage]) for stage in ("ready", "waiting", "running", "finished"))
            progress.update(bar, completed=len(state["finished"]), total=total)

        with Callback(posttask=update):
            yield
