"""The charts and figures, set into the page."""

import calendar
from collections.abc import Sequence
from typing import Any

import jinja2

from synthload.reference.units import readable_power
from synthload.validation.report import correlation, cycles, feeders, planning
from synthload.validation.report.canvas import Values, report_style, sides_of


def page(results: Sequence[Values]) -> str:
    """`results` are from `Validation.to_dict`, and share a reference."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__.rpartition(".")[0]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"fixed": _fixed, "spread": _spread, "when": _when, "power": _power}
    sides = sides_of(results)
    with report_style():
        days, weeks = cycles.days_and_weeks(sides)
        charts = {
            "series": {
                name: {
                    "title": title,
                    "yardsticks": correlation.yardsticks(results, sides, name),
                    "heat_maps": correlation.heat_maps(results, sides, name),
                    "season_maps": correlation.season_maps(results, sides, name),
                    "distances": correlation.distances(results, sides, name),
                }
                for name, title in correlation.SERIES_TITLES.items()
            },
            "lags": correlation.lag_histogram(results, sides),
            "sizing": planning.sizing(results[0], sides),
            "peaks": planning.peak_timing(sides),
            "days": days,
            "weeks": weeks,
            "memory": cycles.memory(results[0], sides),
            "samples": cycles.sample_weeks(sides),
            "maps": [feeders.site_map(side) for side in sides],
            "nearness": feeders.nearness(results, sides),
        }
    return environment.get_template("page.html").render(
        first=results[0],
        datasets=list(zip(sides[1:], results, strict=True)),
        sides=sides,
        scales={"ρ": correlation.RHO, "Difference": correlation.DIFFERENCE},
        **charts,
    )


def _fixed(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:z,.{digits}f}".replace("-", "−")


def _spread(values: Sequence[float | None], digits: int = 3) -> str:
    """
    >>> _spread([0.5, None, 0.25], 2), _spread([0.5])
    ('0.25 to 0.50', '')
    """
    known = [value for value in values if value is not None]
    return " to ".join(_fixed(end(known), digits) for end in (min, max)) if known[1:] else ""


def _power(load_kw: float | None) -> str:
    return "–" if load_kw is None else readable_power(load_kw)


def _when(time: dict[str, Any]) -> str:
    return f"{time['day']} {calendar.month_abbr[time['month']]}, {time['hour']:02}:00"
