"""Charts of what planners size equipment by."""

import calendar
from collections.abc import Sequence
from operator import itemgetter

from matplotlib.axes import Axes

from synthload.reference.units import readable_power
from synthload.validation.report.canvas import (
    Panel,
    Side,
    Values,
    axes,
    bars,
    curves,
    log_axis,
    numbers,
    panel,
)


def sizing(grids: Values, sides: Sequence[Side]) -> list[Panel]:
    hours = 100 * numbers(grids["exceeded_shares"])

    def exceeded(key: str) -> Axes:
        return curves(axes(xlabel="% of hours above"), sides, hours, itemgetter(key))

    ramps = curves(axes(xlabel="% of hours above"), sides, hours[1:], lambda v: v["ramp_curve"][1:])
    log_axis(ramps, "x", {0.1: "0.1", 1: "1", 10: "10", 100: "100"}, (0.09, 110))

    sizes = grids["group_sizes"]
    groups = curves(
        axes(xlabel="feeders in the group"), sides, sizes, itemgetter("coincidence_curve")
    )
    log_axis(groups, "x", {n: str(n) for n in (1, 3, 10, 30, 100, 500)}, (0.9, 550))
    means = by_feeder(grids, sides, "size_kw_quantiles", left=0.6)
    known = numbers([side.values["size_kw_quantiles"] for side in sides]).ravel()
    known = known[known > 0] if (known > 0).any() else numbers([1])
    powers = {10.0**n: readable_power(10.0**n) for n in range(-3, 10)}
    log_axis(means, "y", powers, (known.min() / 3.2, known.max() * 3.2))
    return [
        panel(means, "Size", "A feeder's mean load"),
        panel(
            by_feeder(grids, sides, "load_factor_quantiles"),
            "Load factor",
            "Mean load over peak load",
        ),
        panel(exceeded("duration_curve"), "Duration curve", "The median feeder's load, per unit"),
        panel(ramps, "Ramps", "The median feeder's change in an hour, per unit"),
        panel(groups, "Coincidence factor", "A group's peak over the sum of its own peaks"),
        panel(exceeded("summed_duration_curve"), "Summed load", "All feeders together, per unit"),
    ]


def peak_timing(sides: Sequence[Side]) -> list[Panel]:
    def shares(key: str, x: range, xlabel: str) -> Axes:
        return bars(axes(xlabel=xlabel), sides, x, lambda values: 100 * numbers(values[key]))

    months = shares("top_hours_by_month", range(12), "month")
    months.set_xticks(range(12), [name[0] for name in calendar.month_abbr[1:]])
    hours = shares("top_hours_by_hour", range(24), "local hour")
    hours.set_xticks(range(0, 24, 6))
    caption = "Share of the sum's top 1% of hours, %"
    return [panel(months, "Peak months", caption), panel(hours, "Peak hours", caption)]


def by_feeder(grids: Values, sides: Sequence[Side], key: str, left: float = 0.45) -> Axes:
    """Quantiles over feeders."""
    shares = 100 * numbers(grids["feeder_shares"])
    chart = axes(xlabel="% of feeders below", left=left)
    return curves(chart, sides, shares, lambda values: values.get(key))
