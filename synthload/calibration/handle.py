"""The public face of a calibration, and finding one by name or path."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from synthload.calibration import netcdf
from synthload.calibration.contents import Contents
from synthload.errors import SynthloadError, cause, some
from synthload.files import PathLike, local_path, staged
from synthload.models import model_named
from synthload.validation.statistics import Statistics

DEFAULT_REGION = "nz"
DEFAULT_MODEL = "dst"
LARGEST_FILE_BYTES = 1 << 30

# By checksum, for every calibration that this process has had. They are small, and let a dataset
# be validated although its calibration was never saved.
_statistics_seen: dict[str, Statistics] = {}


class Calibration:
    """A fitted model and its reference's statistics. Get one from `fit` or `Calibration.open`.

    >>> Calibration.open("nz-dst").timezone
    'Pacific/Auckland'
    """

    def __init__(self, data: bytes, origin: str) -> None:
        # Keeping the file's own bytes makes a fresh fit and its saved copy give equal values.
        self._data = data
        self._origin = origin
        self._contents = netcdf.decode(data, origin)
        _statistics_seen[self.sha256] = self._contents.statistics

    @classmethod
    def open(cls, source: PathLike) -> Self:
        """Open a released calibration by its name, or a calibration file by its path."""
        known = released()
        path = known.get(source) if isinstance(source, str) else None
        path = path or local_path(source)
        try:
            with path.open("rb") as file:
                return cls(file.read(min(path.stat().st_size, LARGEST_FILE_BYTES)), str(source))
        except FileNotFoundError:
            raise SynthloadError(
                f"There is no calibration {str(source)!r}. Give the path of a file from "
                f"`synthload fit`, or a released name: {some(known)}."
            ) from None
        except OSError as error:
            raise SynthloadError(
                f"Cannot read {source}: {cause(error)}. Give a file that `synthload fit` wrote."
            ) from error

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the calibration as one netCDF file, whole or not at all."""
        with staged(local_path(path), overwrite=overwrite) as scratch:
            scratch.write_bytes(self._data)
        self._origin = str(path)

    @property
    def name(self) -> str:
        return self._contents.name

    @property
    def sha256(self) -> str:
        """The checksum of the file, which datasets record."""
        return hashlib.sha256(self._data).hexdigest()

    @property
    def timezone(self) -> str:
        return self._contents.parameters.calendar.timezone

    @property
    def credit(self) -> str:
        """Who published the measured load, and under what licence."""
        return self._contents.source.credit

    def __repr__(self) -> str:
        return f"<Calibration {self.name!r}, sha256 {self.sha256[:12]}>"


def contents_of(calibration: Calibration) -> Contents:
    return calibration._contents


def origin_of(calibration: Calibration) -> str:
    """The name or path that `--calibration` takes to find this calibration again."""
    return calibration._origin


def find_statistics(sha256: str, places: Iterable[PathLike]) -> Statistics | None:
    """Those of the calibration with this checksum, if it was seen or is in one of the places."""
    for place in places:
        if sha256 not in _statistics_seen:
            with suppress(SynthloadError):
                Calibration.open(place)
    return _statistics_seen.get(sha256)


def released() -> dict[str, Path]:
    here = Path(__file__).parent
    in_wheel, in_checkout = here / "released", here.parents[1] / "calibrations"
    folder = in_wheel if in_wheel.is_dir() else in_checkout
    return {path.stem: path for path in sorted(folder.glob("*.nc"))}


def choose(calibration: Calibration | PathLike | None, model: str | None = None) -> Calibration:
    """The calibration asked for, or else the model's default one."""
    if calibration is None:
        model = DEFAULT_MODEL if model is None else model
        model_named(model)
        return Calibration.open(f"{DEFAULT_REGION}-{model}")
    if model is not None:
        raise SynthloadError(
            "A calibration has its model. Give --calibration or --model, not both."
        )
    return calibration if isinstance(calibration, Calibration) else Calibration.open(calibration)
