"""Feeders' supply areas, from GeoJSON."""

from functools import partial

import numpy as np
import pandas as pd
import pyproj
import shapely

from synthload.errors import SynthloadError, some
from synthload.files import PathLike
from synthload.reference.containers.sheet import Sheet
from synthload.reference.findings import Findings
from synthload.reference.options import Options
from synthload.reference.plain_tables import read_sheets
from synthload.reference.sites import placed_rows
from synthload.reference.yearly.features import Groups, feature_values, for_sites


def read_areas(
    path: PathLike, names: pd.Index, options: Options, findings: Findings
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each named feeder's polygons in longitude and latitude, and its features."""
    options = for_sites(options)
    read = partial(_areas, names=names, options=options, findings=findings)
    return read_sheets(path, "The supply areas", options, findings, read)[0]


def _areas(
    sheet: Sheet, names: pd.Index, options: Options, findings: Findings
) -> tuple[np.ndarray, pd.DataFrame]:
    if not sheet.attrs.get("geometry"):
        raise SynthloadError(
            f"{sheet.label} is not GeoJSON. Give a FeatureCollection of polygons, each with its "
            "feeder's name as a property."
        )
    rows = placed_rows(sheet, list(names), options, findings)["row"]
    shapes = shapely.make_valid(shapely.force_2d(sheet.shapes[rows]))
    parts = pd.Series(shapes, rows.index)[shapely.area(shapes) > 0]
    if len(lost := names.difference(parts.index, sort=False)):
        raise SynthloadError(
            f"{sheet.label} has no polygon for {some(lost)}, whose load would be lost. Add their "
            "areas, or leave them out with --filter 'site!=NAME'."
        )
    whole = {name: shapely.union_all(one.to_numpy()) for name, one in parts.groupby(level=0)}
    areas = np.array([whole[name] for name in names], object)
    if crs := options.crs or sheet.attrs.get("crs"):
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
        areas = shapely.transform(areas, lambda points: np.column_stack(to_degrees(*points.T)))
    if not (np.abs(shapely.get_coordinates(areas)) <= (360, 90)).all():
        raise SynthloadError(
            f"{sheet.label} has coordinates that are not longitude and latitude. Pass their --crs."
        )
    distances, land_use = Groups().columns(sheet)
    features = feature_values(sheet, distances + land_use, options, findings).iloc[rows]
    return areas, features.groupby(rows.index).mean().loc[names]
