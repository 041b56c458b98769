"""Maps on which each cell fills the ground that is nearest to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, NoNorm, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from synthload.schema import Floats, Integers
from synthload.space.distance import centre_of, offsets_km
from synthload.validation.report.canvas import INK, THIRD

PIXELS = 560
# Ground further from a cell than this share of the way to its fourth neighbour stays empty.
REACH = 0.75
BAR_INCHES = 0.42


@dataclass(frozen=True)
class Tiles:
    """`owners` is each pixel's cell, or −1. North is up."""

    owners: Integers
    extent_km: tuple[float, float, float, float]

    @classmethod
    def of(cls, positions: Floats) -> Self:
        points = offsets_km(centre_of(positions), positions)[:, ::-1]
        tree, span_km = KDTree(points), max(np.ptp(points, axis=0).max(), 1e-3)
        reach_km = REACH * tree.query(points, [min(5, len(points))])[0][:, 0]
        reach_km = np.clip(reach_km, span_km / 200, max(3 * np.median(reach_km), span_km / 200))
        (west, south), (east, north) = (
            points.min(0) - reach_km.max(),
            points.max(0) + reach_km.max(),
        )
        pixel_km = max(east - west, north - south) / PIXELS
        ground = np.meshgrid(np.arange(west, east, pixel_km), np.arange(south, north, pixel_km))
        apart_km, owners = tree.query(np.dstack(ground))
        return cls(np.where(apart_km <= reach_km[owners], owners, -1), (west, east, south, north))

    def chart(
        self, values: np.ndarray, colours: str | list[str], scale: Normalize | None = None
    ) -> Axes:
        """With a `scale`, a colour bar goes below. With none, values index the list of colours."""
        rows, columns = self.owners.shape
        below = 0.2 + BAR_INCHES * (scale is not None)
        height = THIRD[0] * min(rows / columns, 1.2) + below
        figure = Figure((THIRD[0], height))
        chart = figure.add_axes((0, below / height, 1, 1 - below / height))
        image = chart.imshow(
            np.ma.masked_where(self.owners < 0, values[self.owners]),
            colormaps[colours] if isinstance(colours, str) else ListedColormap(colours),
            scale or NoNorm(),
            extent=self.extent_km,
            origin="lower",
            interpolation="none",
        )
        chart.set_axis_off()
        west, east, south, _ = self.extent_km
        length_km = 10 ** np.floor(np.log10((east - west) / 3))
        chart.plot([west, west + length_km], [south] * 2, color=INK, linewidth=1.2, clip_on=False)
        label = f"{length_km:g} km"
        chart.annotate(label, (west, south), (0, -3), textcoords="offset points", va="top", size=8)
        if scale is not None:
            bar = figure.add_axes((0.1, 0.24 / height, 0.8, 0.11 / height))
            figure.colorbar(image, bar, orientation="horizontal", extend="max").outline.set_visible(
                False
            )  # type: ignore[operator]
        return chart
