"""Dropping the last bits of each value, which are noise and do not compress."""

import numpy as np
import xarray as xr

from synthload.errors import whole
from synthload.schema import ROUNDED, Floats

FRACTION_BITS = 23


def rounded(dataset: xr.Dataset, keep_bits: int) -> xr.Dataset:
    """With each load rounded, and its attributes saying by how much at most."""
    keep_bits = whole("--keep-bits", keep_bits, 1, FRACTION_BITS - 1)
    dataset = dataset.copy()
    for name in dataset.data_vars.keys() & ROUNDED:
        values = dataset[name].data.astype(np.float32)
        dataset[name] = dataset[name].copy(data=values.map_blocks(_round, keep_bits, meta=values))
        dataset[name].attrs.update(keep_bits=keep_bits, max_relative_error=0.5 ** (keep_bits + 1))
    if "command" in dataset.attrs:
        dataset.attrs["command"] += f" --keep-bits {keep_bits}"
    return dataset


def _round(values: Floats, keep_bits: int) -> Floats:
    """
    >>> _round(np.array([1.3, -1.4], np.float32), 2).tolist()
    [1.25, -1.5]
    """
    from numcodecs import BitRound

    codec = BitRound(keep_bits)
    return codec.decode(codec.encode(values)).reshape(values.shape)
