"""Moving a calibration to another place, and saying what does not move with it."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from synthload.calibration.contents import Parameters, Source
from synthload.errors import SynthloadError, warn
from synthload.schema import Floats
from synthload.seasonality.calendar import MovedCalendar
from synthload.space.distance import centre_of, distance_km, distance_range_km

HEMISPHERES = ("north", "south")
NO_HOLIDAYS = "NONE"
# Further than this from the fitted sites, the climate may be another.
FAR_KM = 1500
# Western China's clock is three hours from its sun.
LARGEST_OFFSET_HOURS = 3.5
TROPICS = 15
LEEWAY = 1.1


@dataclass(frozen=True)
class Locale:
    """As the user gave them. None keeps the calibration's."""

    timezone: str | None
    holidays: str | None
    hemisphere: str | None

    def applied(self, parameters: Parameters) -> Parameters:
        if self.hemisphere not in (None, *HEMISPHERES):
            raise SynthloadError(
                f"--hemisphere cannot be {self.hemisphere!r}. Give north or south."
            )
        if self == Locale(None, None, None):
            return parameters
        fitted = parameters.calendar
        region = fitted.holidays if self.holidays is None else str(self.holidays).upper()
        calendar = MovedCalendar(
            fitted.timezone if self.timezone is None else str(self.timezone),
            "" if region == NO_HOLIDAYS else region,
            fitted.step_minutes,
            fitted,
            turned=self.hemisphere not in (None, _hemisphere(parameters.anchors.positions)),
        )
        return replace(parameters, calendar=calendar)


def turned_source(source: Source) -> Source:
    """With the part of the year that it covers half a year later."""
    if source.season_days == 365:
        return source
    first_day = (source.season_first_day + 182) % 365
    days = pd.date_range("2025-01-01", periods=first_day + source.season_days)[first_day:]
    return replace(source, season_first_day=first_day, months=np.unique(days.month))


def warn_if_far(parameters: Parameters, name: str, locale: Locale, positions: Floats) -> None:
    centre, calendar = centre_of(positions), parameters.calendar
    anchors = parameters.anchors.positions
    offset = ZoneInfo(calendar.timezone).utcoffset(pd.Timestamp(2025, 3, 21)) / pd.Timedelta("1h")
    is_off_clock = abs((centre[1] / 15 - offset + 12) % 24 - 12) > LARGEST_OFFSET_HOURS
    if locale.timezone is not None and is_off_clock:
        warn(f"The sites are far from {calendar.timezone}. Check that lat and lon are not swapped.")
    if distance_km(centre[None], anchors).min() <= FAR_KM:
        return
    kept = {
        f"its clock ({calendar.timezone})": "--timezone" * (locale.timezone is None),
        f"its holidays ({calendar.holidays or 'none'})": "--holidays" * (locale.holidays is None),
    }
    ours = _hemisphere(positions)
    if locale.hemisphere is None and abs(centre[0]) > TROPICS and ours != _hemisphere(anchors):
        kept["its hemisphere's seasons"] = f"--hemisphere {ours}"
    if kept := {what: option for what, option in kept.items() if option}:
        warn(
            f"The sites are far from those of {name}, but keep its climate, {', '.join(kept)}. "
            f"The climate cannot be changed; for the rest, pass {', '.join(kept.values())}."
        )


def warn_of_distances(source: Source, name: str, positions: Floats) -> None:
    nearest_km, farthest_km = distance_range_km(positions)
    if farthest_km > LEEWAY * source.reach_km:
        warn(
            f"Sites stand up to {_km(farthest_km)} apart, and {name} was fitted up to "
            f"{_km(source.reach_km)}. Beyond that, correlation is assumed to fade slowly."
        )
    if LEEWAY * nearest_km < source.nearest_km:
        warn(
            f"Sites stand as near as {_km(nearest_km)}, and {name} was fitted from "
            f"{_km(source.nearest_km)}. Below that, they correlate as its nearest sites do."
        )


def _hemisphere(positions: Floats) -> str:
    return HEMISPHERES[bool(centre_of(positions)[0] < 0)]


def _km(distance: float) -> str:
    return f"{np.format_float_positional(distance, 3, fractional=False, trim='-')} km"
