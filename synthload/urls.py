"""Object stores, and whatever else fsspec reaches by a URL."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from synthload.errors import SynthloadError, cause


def is_url(path: object) -> bool:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
    return "://" in text and not text.startswith("file://")


def file_system(url: str) -> tuple[Any, str]:
    """fsspec's file system for the URL, and the path within it."""
    import fsspec

    protocol = url.partition("://")[0]
    if any(sign in url for sign in "*?["):
        raise SynthloadError(f"{url} would be taken as a pattern. Give one without *, ? and [.")
    try:
        # Other processes write there too, so no listing may be remembered.
        system, path = fsspec.url_to_fs(url, use_listings_cache=False)
    except ImportError as error:
        cure = 'pip install ".[s3]" in its clone' if protocol in ("s3", "s3a") else cause(error)
        raise SynthloadError(f"synthload needs more to reach {protocol}://: {cure}.") from error
    except ValueError as error:
        raise SynthloadError(
            f"Cannot use {url}: {cause(error)}. Give a path, or a URL such as s3://bucket/load.zarr."
        ) from error
    return system, path.rstrip("/")


def zarr_store(location: str, *, read_only: bool = False) -> Any:
    from zarr.storage import FsspecStore, LocalStore

    if not is_url(location):
        return LocalStore(location, read_only=read_only)
    return FsspecStore.from_url(location, {"use_listings_cache": False}, read_only)


@contextmanager
def reaching(url: str, verb: str) -> Iterator[None]:
    """Each store's client has errors of its own, with no base class in common."""
    try:
        yield
    except (SynthloadError, MemoryError):
        raise
    except Exception as error:
        raise SynthloadError(
            f"Cannot {verb} {url}: {cause(error)}. Check the URL, and the store's address and "
            "credentials in the environment."
        ) from error
