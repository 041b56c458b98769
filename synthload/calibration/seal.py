"""The checksum at the end of a calibration file.

HDF5 can crash the process on a damaged file, so damage must be found before it reads a byte. The
checksum follows the end of the HDF5 data, where netCDF tools ignore it and drop it if they write.
"""

import hashlib

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def seal(data: bytes) -> bytes:
    return data + b"\nsynthload sha256 " + hashlib.sha256(data).hexdigest().encode() + b"\n"


def is_sealed(data: bytes) -> bool:
    return data == seal(data[: _hdf5_length(data)])


def is_plain_hdf5(data: bytes) -> bool:
    """Whether the file ends where HDF5 says it does, as after any other tool has written it."""
    return len(data) == _hdf5_length(data)


def _hdf5_length(data: bytes) -> int:
    """The superblock's end-of-file address, whose place depends on the superblock's version."""
    place = {b"\0": 40, b"\1": 44}.get(data[8:9], 28)
    return int.from_bytes(data[place : place + 8], "little")
