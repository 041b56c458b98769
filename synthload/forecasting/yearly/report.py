"""A yearly backtest as one HTML page with the power map, drawn from `Backtest.to_dict` alone."""

from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.ticker import LogLocator, NullLocator

from synthload.models import CELLULAR
from synthload.schema import Floats
from synthload.validation.report import canvas
from synthload.validation.report.canvas import Panel, Side, Values, axes, curves, numbers, panel
from synthload.validation.report.markup import render
from synthload.validation.report.tiles import Tiles

MAPPED_YEARS = 3


def page(figures: Values) -> str:
    looks = zip(figures["models"].items(), cycle(canvas.COLOURS), cycle(canvas.DASHES))
    sides = [Side(name, values, colour, dashes) for (name, values), colour, dashes in looks]
    tiles, categories = Tiles.of(numbers(figures["map"]["positions"])), figures["map"]["category"]
    colours = [
        to_hex(colormaps["tab20"]((2 * n + n // 10) % 20)) for n in range(max(categories) + 1)
    ]
    with canvas.report_style():
        charts = {
            "errors": [_by_year(figures, sides), _by_cell(sides)],
            "categories": panel(
                tiles.chart(np.array(categories), colours),
                "Categories",
                "From three levels of k-means",
            ),
            "maps": _maps(figures, tiles),
        }
    counts = list(zip(colours, np.bincount(categories).tolist(), strict=True))
    model = figures["models"][CELLULAR]
    return render(
        "synthload.forecasting",
        "cells.html",
        **figures,
        **charts,
        sides=sides,
        counts=counts,
        model=model,
    )


def _by_year(figures: Values, sides: list[Side]) -> Panel:
    chart = axes(canvas.HALF)
    for side in sides:
        errors = numbers(side.values["by_year"]["mape"])
        chart.plot(figures["years"], errors, marker="o", ms=3, **side.line)
    chart.set_ylim(0, None)
    chart.set_xticks(figures["years"][:: 1 + len(figures["years"]) // 8])
    return panel(chart, "MAPE by year", "% over all cells")


def _by_cell(sides: list[Side]) -> Panel:
    shares = np.arange(1, 96)

    def ranked(values: Values) -> Floats:
        return np.nanpercentile(
            numbers([one["mape"] for one in values["by_site"].values()]), shares
        )

    chart = curves(axes(canvas.HALF, "% of cells below"), sides, shares, ranked)
    chart.set(xlim=(0, 100), ylim=(0, None))
    return panel(chart, "MAPE by cell", "% over the test years")


def _maps(figures: Values, tiles: Tiles) -> dict[str, list[Panel]]:
    """Each row has one scale for all its years."""
    years = figures["years"]
    shown = np.unique(np.linspace(0, len(years) - 1, MAPPED_YEARS).round().astype(int))
    rows = {
        f"Forecast load, {figures['unit']}": ("forecast", "YlOrRd"),
        "Error, % of the measured load": ("ape", "PuRd"),
        "Width of the 95% interval, % of the forecast": ("width_percent", "YlGnBu"),
    }
    maps: dict[str, list[Panel]] = {}
    for title, (key, colours) in rows.items():
        values = numbers(figures["map"][key])
        low, high = np.nanpercentile(values, [1, 99])
        is_wide = key == "forecast" and high > 3 * low > 0
        scale = LogNorm(low, high) if is_wide else Normalize(low * (key == "forecast"), high + 1e-9)
        maps[title] = []
        for n in shown:
            chart = tiles.chart(values[n], colours, scale)
            bar = chart.figure.axes[-1].xaxis
            if is_wide:
                bar.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
                bar.set_minor_locator(NullLocator())
            bar.set_major_formatter("{x:,.0f}" if high >= 1000 else "{x:g}")
            maps[title].append(panel(chart, str(years[n])))
    return maps
