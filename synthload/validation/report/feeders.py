"""Charts of where the feeders are, and of whether they are new."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.ticker import FuncFormatter

from synthload.validation.report import canvas
from synthload.validation.report.canvas import Panel, Side, Values, axes, numbers, panel
from synthload.validation.report.planning import by_feeder

# A copy is at distance 0, which a logarithmic axis has no place for.
LEAST_DISTANCE = 1e-3


def site_map(side: Side) -> Panel:
    lat, lon = numbers(side.values["positions"]).T
    # Keeps a network whole that lies across the date line.
    middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
    lon = (lon - middle + 180) % 360 - 180 + middle
    chart = axes((canvas.THIRD[0], 3.2), left=0.6)
    ink = canvas.INK if side.colour == canvas.MEASURED else side.colour
    size, alpha = np.clip(90 / np.sqrt(len(lat)), 2, 12), 0.7 if len(lat) < 1000 else 0.4
    chart.scatter(lon, lat, size, ink, alpha=alpha, linewidths=0, rasterized=True)
    chart.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.05), adjustable="datalim")
    chart.grid(True, axis="both")
    chart.locator_params("x", nbins=4)
    chart.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
    )
    chart.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "NS")))
    return panel(chart, side.name, f"{len(lat):,} positions")


def nearness(results: Sequence[Values], sides: Sequence[Side]) -> list[Panel]:
    grids = results[0]
    twins = by_feeder(grids, sides, "twin_correlation_quantiles")
    twins.set_ylim(min(0, twins.get_ylim()[0]), 1.03)
    panels = [panel(twins, "Closest twin", "Correlation of anomalies; a clone has 1")]
    if grids["nearness"] is None:
        return panels

    def distances(result: Values, key: str) -> Values:
        return {"days": np.maximum(numbers(result["nearness"][key]), LEAST_DISTANCE)}

    near = [replace(sides[0], values=distances(grids, "own_day_distance_quantiles"))] + [
        replace(side, values=one["nearness"] | distances(one, "day_distance_quantiles"))
        for side, one in zip(sides[1:], results, strict=True)
    ]
    days = by_feeder(grids, near, "days")
    ticks = {LEAST_DISTANCE: "copy", 0.01: "0.01", 0.1: "0.1", 1: "1"}
    canvas.log_axis(days, "y", ticks, (0.8 * LEAST_DISTANCE, 2))
    series = by_feeder(grids, near, "series_correlation_quantiles")
    series.set_ylim(0, 1.03)
    return [
        *panels,
        panel(days, "Closest measured day", "Distance in shape; grey is between measured days"),
        panel(series, "Closest measured series", "Correlation at the best shift; a replay has 1"),
    ]


def _degrees(value: float, halves: str) -> str:
    size = abs(round(value, 4))
    return f"{size:g}°{halves[int(value < 0)] if size % 180 else ''}"
