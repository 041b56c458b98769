"""The arguments that several public functions take, and the checks on them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, cast

from synthload.errors import warn, whole
from synthload.models.settings import Lags
from synthload.output.layout import checked_sides
from synthload.reference.options import Options, ReadOptions
from synthload.seasonality.calendar import public_holidays
from synthload.simulation.graph import default_chunks
from synthload.validation.tables import FEWEST_DAYS

if TYPE_CHECKING:
    from synthload.reference.containers.sources import Table, Tables

MOST_FEEDERS, MOST_REALIZATIONS = 10_000_000, 100_000
MOST_DAYS, MOST_YEARS = 36_525, 100
ONLY_CELLULAR = "for an hourly model, only for --model cellular"
MOST_SCENARIO_VALUES = 50_000_000


class ModelOptions(TypedDict, total=False):
    """Each is heeded by some models only. `fit` says what they mean."""

    lags: Lags | None
    shrinkage: float | None
    season: str | None
    estimator: str | None
    edges: "Table | None"
    covariates: "Tables | None"
    epochs: int | None
    drivers: "Table | None"
    distance_column: str | Sequence[str] | None
    land_column: str | Sequence[str] | None


class FitOptions(ModelOptions, ReadOptions, total=False):
    pass


def split_options(timezone: str | None, given: FitOptions) -> tuple[dict[str, Any], Options]:
    """The models' options, and the reader's."""
    reading: dict[str, Any] = dict(given)
    settings = {name: reading.pop(name, None) for name in ModelOptions.__annotations__}
    return settings, Options.checked(timezone, cast(ReadOptions, reading))


def holiday_region(code: str | None, *, matters: bool = True) -> str:
    region = (code or "").upper()
    public_holidays(region, range(0))
    if matters and not region:
        warn("No holiday region was given, so holidays count as ordinary days. Pass --holidays.")
    return region


def checked_window(days: int | None) -> int | None:
    return None if days is None else whole("--window-days", days, FEWEST_DAYS, MOST_DAYS)


def checked_chunks(asked: Mapping[str, int], steps: int) -> tuple[int, int]:
    """The sizes along time and feeder."""
    sizes = dict(zip(("time", "feeder"), default_chunks(steps), strict=True))
    sizes |= checked_sides(asked, tuple(sizes))
    return sizes["time"], sizes["feeder"]
