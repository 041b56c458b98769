"""The calibration file: a netCDF-4 group per dataclass, a variable or attribute per field."""

import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from synthload.calibration.contents import Contents, YearlyContents
from synthload.calibration.seal import HDF5_SIGNATURE, is_plain_hdf5, is_sealed, seal
from synthload.errors import SynthloadError, cause
from synthload.models import CELLULAR, MODELS, name_of
from synthload.models.protocol import Forecaster, Model
from synthload.schema import CALIBRATION_FORMAT, CALIBRATION_FORMAT_ATTRIBUTE
from synthload.version import __version__

CURE = "Copy the original again, or repeat the fit."


def encode(contents: Contents | YearlyContents) -> bytes:
    # netCDF's in-memory mode pads the file and cannot keep the order of variables.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calibration.nc")
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path, "w") as root:
            root.setncattr(CALIBRATION_FORMAT_ATTRIBUTE, CALIBRATION_FORMAT)
            if isinstance(contents, YearlyContents):
                root.kind = CELLULAR
            _write(root, contents)
        return seal(path.read_bytes())


def decode(data: bytes, label: str) -> Contents | YearlyContents:
    """Read a calibration file's bytes. `label` names the file in errors."""
    not_ours = SynthloadError(
        f"{label} is not a synthload calibration. Give a file that `synthload fit` wrote."
    )
    if not data.startswith(HDF5_SIGNATURE):
        raise not_ours
    sealed = is_sealed(data)
    if not sealed and not is_plain_hdf5(data):
        raise SynthloadError(f"{label} is damaged: its checksum does not match. {CURE}")
    try:
        # HDF5 is not thread-safe, and dask may be reading some other file through xarray.
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset("calibration", memory=data) as root:
            if CALIBRATION_FORMAT_ATTRIBUTE not in root.ncattrs():
                raise not_ours
            version = int(root.getncattr(CALIBRATION_FORMAT_ATTRIBUTE))
            if version > CALIBRATION_FORMAT:
                raise SynthloadError(
                    f"{label} has calibration format {version}, but synthload {__version__} "
                    f"reads up to {CALIBRATION_FORMAT}. Upgrade synthload."
                )
            if not sealed:
                raise SynthloadError(f"{label} was changed after it was fitted. {CURE}")
            root.set_auto_mask(False)
            is_yearly = getattr(root, "kind", None) == CELLULAR
            return _read(root, YearlyContents if is_yearly else Contents, label)
    except (OSError, RuntimeError, LookupError, AttributeError, ValueError, TypeError) as error:
        raise SynthloadError(f"{label} is damaged ({cause(error)}). {CURE}") from error


def _write(group: netCDF4.Dataset, part: Any) -> None:
    for field in fields(part):
        value = getattr(part, field.name)
        if is_dataclass(value):
            child = group.createGroup(field.name)
            if field.type in (Model, Forecaster):
                child.kind = name_of(value)
            _write(child, value)
        elif field.metadata:
            _write_array(group, field.name, np.asarray(value), **field.metadata)
        else:
            group.setncattr(field.name, value)


def _write_array(
    group: netCDF4.Dataset, name: str, array: np.ndarray, meaning: str, dimensions: tuple[str, ...]
) -> None:
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    if array.dtype == object:
        texts = group.createVariable(name, str, dimensions)
        texts.long_name, texts[:] = meaning, array
        return
    # Among the statistics, NaN marks what the record is too small or too short to give.
    if not (group.path.startswith("/statistics") or np.isfinite(array).all()):
        raise SynthloadError(
            f"The fit found no finite value for {name}. Check the load for extreme readings."
        )
    dtype = np.float32 if array.dtype.kind == "f" else np.int32
    variable = group.createVariable(name, dtype, dimensions, compression="zlib")
    variable.long_name = meaning
    variable[...] = array


def _read(group: netCDF4.Dataset, kind: Any, label: str) -> Any:
    if kind in (Model, Forecaster):
        if group.kind not in MODELS:
            raise SynthloadError(
                f"{label} holds the model {group.kind!r}, which synthload {__version__} does not "
                "have. Upgrade synthload."
            )
        kind = MODELS[group.kind] if kind is Model else MODELS[group.kind].forecaster
    values: dict[str, Any] = {}
    for field in fields(kind):
        if field.metadata:
            values[field.name] = group[field.name][...]
        elif field.type in (str, int, float):
            values[field.name] = field.type(group.getncattr(field.name))
        else:
            values[field.name] = _read(group[field.name], field.type, label)
    return kind(**values)
