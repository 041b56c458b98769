"""Opening a stored dataset, on a disk or in an object store."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from synthload.errors import SynthloadError, cause
from synthload.files import UNFINISHED, PathLike, local_path
from synthload.urls import file_system, is_url, reaching, zarr_store

CURE = "Give a zarr store or netCDF file that `synthload generate` wrote."


def open_stored(source: PathLike, closing: ExitStack) -> xr.Dataset | None:
    """None for a local path that is neither zarr nor netCDF."""
    label = os.fspath(source)
    if UNFINISHED in label:
        raise _unfinished(label)
    place, how = _remote(label, closing) if is_url(label) else _local(label)
    if how is None:
        return None
    try:
        return closing.enter_context(xr.open_dataset(place, cache=False, **how))
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise SynthloadError(f"Cannot open {label}: {cause(error)}. {CURE}") from error


def _local(label: str) -> tuple[Path, dict[str, Any] | None]:
    path = local_path(label)
    # Path.exists raises on an overlong name.
    if not os.path.exists(path):  # noqa: PTH110
        raise _absent(label, os.path.exists(f"{path}{UNFINISHED}"))  # noqa: PTH110
    if path.is_dir() and (path.suffix.lower() == ".zarr" or (path / "zarr.json").exists()):
        return path, {"engine": "zarr", "consolidated": False}
    return path, {"engine": "netcdf4"} if path.suffix.lower() == ".nc" else None


def _remote(url: str, closing: ExitStack) -> tuple[Any, dict[str, Any]]:
    system, path = file_system(url)
    is_netcdf = path.lower().endswith(".nc")
    with reaching(url, "read"):
        try:
            # Unlike `exists`, this tells a refusal from an absence.
            system.info(path if is_netcdf else f"{path}/zarr.json")
        except FileNotFoundError:
            raise _absent(url, system.exists(path + UNFINISHED)) from None
        if not is_netcdf:
            return zarr_store(url, read_only=True), {"engine": "zarr"}
        copy = Path(closing.enter_context(tempfile.TemporaryDirectory()), "load.nc")
        system.get_file(path, str(copy))
    return copy, {"engine": "netcdf4"}


def _absent(label: str, is_begun: bool) -> SynthloadError:
    if is_begun:
        return _unfinished(label)
    return SynthloadError(f"{label} does not exist. {CURE[:-1]}, or a local table of load.")


def _unfinished(label: str) -> SynthloadError:
    return SynthloadError(f"{label} is unfinished. Wait for its run, or repeat it with --resume.")
