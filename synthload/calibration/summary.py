"""What a calibration says about itself, as plain values."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np

from synthload.calibration.contents import Contents
from synthload.models import name_of


def provenance(contents: Contents) -> dict[str, Any]:
    """What it was fitted to. The keys are those of a catalogue entry."""
    source, parameters = contents.source, contents.parameters
    names = ("region", "site_kind", "sites", "first_time", "last_time", "description")
    return {
        "model": name_of(parameters.model),
        **{name: getattr(source, name) for name in (*names, "credit", "licence")},
        "step_minutes": parameters.calendar.step_minutes,
    }


def summary(contents: Contents) -> dict[str, Any]:
    source, parameters = contents.source, contents.parameters
    clock, sizes_kw = parameters.calendar, parameters.anchors.size_kw
    return provenance(contents) | {
        "synthload_version": contents.package_version,
        "timezone": clock.timezone,
        "holidays": clock.holidays,
        "months": source.months.tolist(),
        "anchors": len(sizes_kw),
        "median_size_kw": float(np.median(sizes_kw)),
        "nearest_km": source.nearest_km,
        "reach_km": source.reach_km,
        "parameters": parameters.model.describe(),
        "stability": parameters.model.stability(clock.steps_per_day),
        "limits": list(_limits(contents)),
    }


def _limits(contents: Contents) -> Iterator[str]:
    source, parameters = contents.source, contents.parameters
    if unseen := [calendar.month_abbr[n] for n in range(1, 13) if n not in source.months]:
        yield f"It saw no load in {', '.join(unseen)}, so its profile there is a guess."
    elif contents.statistics.years < 2:
        yield "It saw one year, so that year's weather is part of its seasons."
    if not parameters.calendar.holidays:
        yield "Holidays count as ordinary days."
    if (anchors := len(parameters.anchors.size_kw)) < source.sites:
        yield f"New feeders derive from a sample of {anchors} of the {source.sites:,} sites."
    yield (
        f"It knows correlation up to {source.reach_km:,.0f} km, and nothing faster than "
        f"{parameters.calendar.step_minutes} minutes."
    )
    yield "New feeders keep the measured sites' climate and kind of load, without growth."
    yield "It holds site names, positions, sizes and mean profiles, and gives no formal privacy."
