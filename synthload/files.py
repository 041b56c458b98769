"""Putting a file or folder in place whole, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from synthload.errors import SynthloadError, cause

PathLike = str | os.PathLike[str]

# After an output's name, this names the folder in which it is built.
UNFINISHED = ".synthload-unfinished"


def local_path(path: PathLike) -> Path:
    if "://" in (text := os.fspath(path).removeprefix("file://")):
        raise SynthloadError(f"{path} is a URL. Give a local path.")
    return Path(text).expanduser()


def refuse_input(path: PathLike, inputs: Iterable[str | None]) -> None:
    target = Path(path).expanduser().resolve()
    if target.exists() and any(
        one and Path(one).expanduser().resolve() == target for one in inputs
    ):
        raise SynthloadError(f"{path} is also an input. Choose another path to write to.")


def check_target(
    path: Path, *, overwrite: bool, folder: bool = False, inputs: Iterable[str | None] = ()
) -> None:
    """Refuse now what `staged` would refuse, before any slow work."""
    with writing(path):
        if path.exists():
            refuse_input(path, inputs)
            if not (path.is_dir() if folder else path.is_file()):
                kind = "folder" if folder else "plain file"
                raise SynthloadError(f"{path} exists and is not a {kind}. Choose another path.")
            if not overwrite:
                raise SynthloadError(
                    f"{path} already exists. Pass --overwrite to replace it, or choose a new path."
                )
        with tempfile.TemporaryFile(dir=nearest_existing_folder(path)):
            pass


def check_redoable(
    path: Path, mark: bytes, *, overwrite: bool, inputs: Iterable[str | None] = ()
) -> None:
    """For output that is cheap to redo: an earlier one, which has `mark` near its start, is
    replaced freely. Any other file needs `overwrite`."""
    check_target(path, overwrite=True, inputs=inputs)
    with writing(path):
        if path.exists() and not overwrite:
            with path.open("rb") as file:
                start = file.read(200)
            check_target(path, overwrite=not start or mark in start)


def nearest_existing_folder(path: Path) -> Path:
    return next(parent for parent in path.resolve().parents if parent.exists())


@contextmanager
def staged(path: Path, *, overwrite: bool, folder: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write to; it becomes `path` only if the block succeeds."""
    check_target(path, overwrite=overwrite, folder=folder)
    target = path.resolve()
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        workspace = Path(tempfile.mkdtemp(prefix=".synthload-unfinished-", dir=target.parent))
        new, old = workspace / "new", workspace / "old"
        try:
            yield new
            # Another run may have taken the path in the meantime.
            check_target(path, overwrite=overwrite, folder=folder)
            if target.is_dir():
                target.rename(old)
            new.replace(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
            shutil.rmtree(workspace, ignore_errors=True)


def size_on_disk(path: Path) -> int:
    members = path.rglob("*") if path.is_dir() else [path]
    return sum(member.stat().st_size for member in members if member.is_file())


def readable_size(size_bytes: float) -> str:
    """
    >>> readable_size(142_600_000), readable_size(999_999)
    ('143 MB', '1 MB')
    """
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size_bytes < 999.5:
            return f"{size_bytes:.3g} {unit}"
        size_bytes /= 1000
    return f"{size_bytes:,.0f} PB"


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SynthloadError(
            f"Cannot write {path}: {cause(error)}. Choose a writable folder with enough space."
        ) from error
