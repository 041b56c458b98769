"""Datasets to zarr and netCDF."""

import json
import shutil
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from synthload import files
from synthload.errors import SynthloadError, cause
from synthload.output import forecasts
from synthload.schema import DATASET_FORMAT_ATTRIBUTE, FORECAST_FORMAT_ATTRIBUTE, Floats

# Compression leaves more than this share, so a run that is refused could not have fitted.
LEAST_STORED_SHARE = 0.6


def write(dataset: xr.Dataset, path: files.PathLike, *, overwrite: bool = False) -> None:
    """Stream a dataset from `generate` to zarr (".zarr") or netCDF (".nc").

    A forecast may also go to ".csv" or ".parquet".

    The path changes only once the output is whole. `overwrite` replaces a file, or a zarr store
    that synthload wrote, but never any other folder.
    """
    writers = FORECAST_WRITERS if FORECAST_FORMAT_ATTRIBUTE in dataset.attrs else WRITERS
    target = _checked_target(path, list(writers), overwrite)
    suffix = target.suffix.lower()
    _check_space(dataset, target)

    # Leaving the pool waits for running tasks. Otherwise they would write on after a failure or
    # an interrupt, into a folder that is being removed.
    with (
        files.staged(target, overwrite=overwrite, folder=suffix == ".zarr") as scratch,
        ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool,
        dask.config.set(pool=pool),
    ):
        writers[suffix](dataset, scratch)


def check_forecast_target(
    path: files.PathLike, overwrite: bool, inputs: Iterable[str | None]
) -> None:
    """Refuse now what `write` would refuse, before any slow work."""
    _checked_target(path, list(FORECAST_WRITERS), overwrite, inputs)


def _checked_target(
    path: files.PathLike, suffixes: list[str], overwrite: bool, inputs: Iterable[str | None] = ()
) -> Path:
    target = files.local_path(path)
    suffix = target.suffix.lower()
    if suffix not in suffixes:
        raise SynthloadError(f"{path} names no format. End the path with {' or '.join(suffixes)}.")
    files.check_target(target, overwrite=overwrite, folder=suffix == ".zarr", inputs=inputs)
    if target.is_dir() and not _is_ours_or_empty(target):
        raise SynthloadError(
            f"{path} is a folder that synthload did not write, so it is not replaced. "
            "Choose another path."
        )
    return target


def first_chunk(path: Path, name: str) -> Floats:
    """The values in the first chunk of a written variable."""
    if path.is_dir():
        import zarr

        return np.asarray(zarr.open_array(path / name, mode="r").blocks[0, 0, 0])
    with xr.open_dataset(path, engine="netcdf4") as dataset:
        return dataset[name][tuple(map(slice, dataset[name].encoding["chunksizes"]))].to_numpy()


def _write_zarr(dataset: xr.Dataset, path: Path) -> None:
    from zarr.codecs import BloscCodec

    codec = BloscCodec(cname="lz4", clevel=3, shuffle="shuffle", typesize=4)
    encoding: dict[str, Any] = _encoding(dataset, "chunks", compressors=codec)
    with warnings.catch_warnings():
        # xarray warns on opening a store without consolidated metadata, and zarr on writing it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        # No chunk of load is empty, and checking would take a pass over each.
        dataset.to_zarr(
            path, mode="w-", encoding=encoding, write_empty_chunks=True, align_chunks=True
        )


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    encoding = _encoding(dataset, "chunksizes")
    try:
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:
        # This is how netCDF reports a full disk.
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(cause(error)) from error


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".zarr": _write_zarr,
    ".nc": _write_netcdf,
}
FORECAST_WRITERS = {".csv": forecasts.write_csv, ".parquet": forecasts.write_parquet, **WRITERS}


def _encoding(dataset: xr.Dataset, chunks_key: str, **more: Any) -> dict[str, Any]:
    def shape(load: xr.DataArray) -> tuple[int, ...]:
        return tuple(max(sizes) for sizes in load.chunks or load.chunk("auto").data.chunks)

    loads = [name for name in ("load", "annual_load") if name in dataset]
    return {name: {chunks_key: shape(dataset[name]), **more} for name in loads}


def _is_ours_or_empty(folder: Path) -> bool:
    try:
        if not any(folder.iterdir()):
            return True
        metadata = json.loads((folder / "zarr.json").read_bytes())
        return any(
            mark in metadata["attributes"]
            for mark in (DATASET_FORMAT_ATTRIBUTE, FORECAST_FORMAT_ATTRIBUTE)
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _check_space(dataset: xr.Dataset, path: Path) -> None:
    free = shutil.disk_usage(files.nearest_existing_folder(path)).free
    if dataset.nbytes * LEAST_STORED_SHARE > free:
        raise SynthloadError(
            f"{path} would take up to {files.readable_size(dataset.nbytes)}, and "
            f"{files.readable_size(free)} is free. Ask for fewer feeders, days or realizations, or "
            "choose another disk."
        )
