"""A grid of equal square cells over supply areas, and the share of each area in each cell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyproj
import shapely
from scipy.sparse import csr_array

from synthload.errors import SynthloadError
from synthload.schema import Floats, Integers
from synthload.space.distance import centre_of

MOST_CELLS = 1_000_000
# Less of an area than this is a rounding error along a cell's edge.
SLIVER = 1e-9


@dataclass(frozen=True)
class CellGrid:
    """The cells that any area touches. `shared_km2` is (cell, area), and rows count from south."""

    rows: Integers
    columns: Integers
    positions: Floats
    shared_km2: csr_array

    @classmethod
    def over(cls, areas: np.ndarray, side_km: float) -> Self:
        """`areas` are shapely's polygons, in longitude and latitude."""
        lat, lon = centre_of(shapely.get_coordinates(areas)[:, ::-1])
        # This projection keeps areas, so cells are equal on the ground too.
        plane = pyproj.Proj(proj="laea", lat_0=lat, lon_0=lon, ellps="WGS84", units="km")
        flat = shapely.transform(areas, lambda points: np.column_stack(plane(*points.T)))
        flat = shapely.make_valid(flat)
        corner = shapely.total_bounds(flat)[:2]
        boxes = np.floor((shapely.bounds(flat) - np.tile(corner, 2)) / side_km)
        if not (boxes[:, 2:] - boxes[:, :2] + 1).prod(axis=1).sum() <= 4 * MOST_CELLS:
            raise SynthloadError(
                f"Cells of {side_km:g} km are too many for these areas: the limit is about "
                f"{MOST_CELLS:,}. Give a larger --cell-km."
            )
        pieces = [_pieces(*one, corner, side_km) for one in zip(flat, boxes, strict=True)]
        owners = np.repeat(np.arange(len(flat)), [len(one) for one in pieces])
        row, column, shared_km2 = np.vstack(pieces).T
        places, cells = np.unique(np.column_stack([row, column]), axis=0, return_inverse=True)
        centres = corner + (places[:, ::-1] + 0.5) * side_km
        positions = np.column_stack(plane(centres[:, 0], centres[:, 1], inverse=True)[::-1])
        shared = csr_array((shared_km2, (cells.ravel(), owners)), (len(places), len(flat)))
        return cls(places[:, 0].astype(int), places[:, 1].astype(int), positions, shared)

    def spread(self, totals: Floats) -> Floats:
        """Equation 1: each area's density times the area shared, from (area, …) to (cell, …)."""
        return self.shared_km2 @ (totals / self.shared_km2.sum(axis=0)[:, None])

    def average(self, values: Floats) -> Floats:
        """Means of (area, …) values by the area shared, without gaps."""
        weights = self.shared_km2 @ np.isfinite(values).astype(float)
        return self.shared_km2 @ np.nan_to_num(values) / np.where(weights > 0, weights, np.nan)


def _pieces(area: shapely.Geometry, box: Floats, corner: Floats, side_km: float) -> Floats:
    """The row, the column and the shared area, for each cell that this one reaches."""
    grid = np.meshgrid(np.arange(box[0], box[2] + 1), np.arange(box[1], box[3] + 1))
    places = np.column_stack([axis.ravel() for axis in grid])
    squares = shapely.box(*(corner + places * side_km).T, *(corner + (places + 1) * side_km).T)
    shapely.prepare(area)
    shared_km2 = side_km**2 * shapely.contains(area, squares)
    cut = (shared_km2 == 0) & shapely.intersects(area, squares)
    shared_km2[cut] = shapely.area(shapely.intersection(area, squares[cut]))
    return np.column_stack([places[:, ::-1], shared_km2])[shared_km2 > SLIVER * area.area]
