"""An hourly calibration in, a lazy dataset of feeders out."""

import datetime
import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from synthload.api.arguments import MOST_DAYS, MOST_FEEDERS, MOST_YEARS, checked_chunks
from synthload.api.hourly import placing
from synthload.api.hourly.sizes import by_feeder
from synthload.calibration.contents import Parameters, Source
from synthload.calibration.handle import Calibration, contents_of
from synthload.errors import refuse_idle, warn, whole
from synthload.seasonality.calendar import MovedCalendar
from synthload.simulation import period
from synthload.simulation.blocks import Placed, Run
from synthload.simulation.dataset import lazy_dataset, with_names, with_reactive_load
from synthload.simulation.scaling import sized_width

if TYPE_CHECKING:
    from synthload.reference.own_sites import OwnSites


def generate_hours(
    calibration: Calibration,
    feeders: "int | OwnSites | None",
    realizations: int,
    seed: int,
    *,
    start: str | int | datetime.date | None,
    days: int | None,
    years: int | None,
    locale: placing.Locale,
    sizing: Mapping[str, float | None],
    chunks: Mapping[str, int],
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The dataset, and the period as options. No `feeders` means the fitted sites."""
    parameters, source = moved(calibration, locale)
    first, days = _period(source, start, days, years)
    run = Run(parameters, seed, period.local_midnight(first, parameters.calendar.timezone))
    names, columns, label, attributes = None, None, "", clock_attributes(parameters)
    if feeders is None:
        run, names = replace(run, at_anchors=True), parameters.anchors.names
        count = len(names)
    elif isinstance(feeders, int):
        count = feeders
    else:
        names, columns, label = feeders.names.to_numpy(object), feeders.sizes, feeders.label
        count = whole("The number of sites", len(names), 1, MOST_FEEDERS)
        attributes["sites_sha256"] = _checksum(feeders)

    sizes, power_factor = by_feeder(sizing, count, columns, label)
    if sizes.has_targets and parameters.anchors.reverse_flow.any():
        warn(f"{calibration.name} has reverse flow, which is cut off at feeders with a given size.")
    if not isinstance(feeders, int | None):
        from synthload.simulation.field_fit import fit_field

        placing.warn_if_far(parameters, calibration.name, locale, feeders.positions)
        placing.warn_of_distances(source, calibration.name, feeders.positions)
        run = replace(run, placed=Placed(feeders.positions, fit_field(parameters)))

    steps = math.ceil(days * parameters.calendar.steps_per_day)
    shape, sides = (realizations, steps, count), checked_chunks(chunks, steps)
    if sizes.has_targets and "feeder" not in chunks:
        # Wider chunks would tie each block to the next.
        sides = sides[0], min(sides[1], sized_width(steps))
    dataset = lazy_dataset(run, calibration.sha256, shape, sides, sizes)
    if names is not None:
        dataset = with_names(dataset, names)
    if power_factor is not None:
        dataset = with_reactive_load(dataset, power_factor)
    dataset = dataset.assign_attrs(title="Synthetic feeder load", **attributes)
    return dataset, {"start": first, "days": days}


def moved(calibration: Calibration, locale: placing.Locale) -> tuple[Parameters, Source]:
    contents = contents_of(calibration)
    parameters = locale.applied(contents.parameters)
    turned = isinstance(parameters.calendar, MovedCalendar) and parameters.calendar.turned
    return parameters, placing.turned_source(contents.source) if turned else contents.source


def clock_attributes(parameters: Parameters) -> dict[str, str]:
    calendar = parameters.calendar
    attributes = {"timezone": calendar.timezone, "holidays": calendar.holidays}
    if isinstance(calendar, MovedCalendar):
        attributes |= {"seasons": "turned"} if calendar.turned else {}
        attributes |= {"weekend": "moved"} if calendar.has_other_weekend else {}
    return attributes


def _period(
    source: Source, start: str | int | datetime.date | None, days: int | None, years: int | None
) -> tuple[datetime.date, int]:
    first = period.first_date(start, source)
    if years is not None:
        refuse_idle("beside --years", days=days)
        month = np.datetime64(first, "M")
        later = month + 12 * whole("--years", years, 1, MOST_YEARS)
        days = int((later.astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int))
    days = whole("--days", source.season_days if days is None else days, 1, MOST_DAYS)
    period.check_period(first, days, source)
    return first, days


def _checksum(sites: "OwnSites") -> str:
    """Of what was read, so that a finished run is told from one whose table has changed."""
    text = "\n".join([*sites.names, *sites.sizes.columns]).encode(errors="replace")
    numbers = np.column_stack([sites.positions, sites.sizes.to_numpy(float)])
    return hashlib.sha256(text + numbers.astype("<f8").tobytes()).hexdigest()
