"""Signs of life on a terminal. Elsewhere, such as in a log, these show nothing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from synthload.progress import listening


@contextmanager
def spinner(message: str) -> Iterator[None]:
    """With a bar below it for each long loop, such as the training of a network."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), "{task.description}", BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        bars = {message: progress.add_task(message, total=None)}

        def update(name: str, done: int, total: int) -> None:
            if name not in bars:
                bars[name] = progress.add_task(name, total=total)
            progress.update(bars[name], completed=done)
            if done == total:
                progress.remove_task(bars.pop(name))

        with listening(update):
            yield


@contextmanager
def bar(message: str) -> Iterator[None]:
    """For a job that is one long loop."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(message, total=None)
        with listening(lambda _, done, total: progress.update(task, completed=done, total=total)):
            yield
