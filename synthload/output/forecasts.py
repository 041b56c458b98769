"""A forecast as a table, with a row for each time or year, and site."""

from pathlib import Path

import pandas as pd
import xarray as xr

from synthload.output.names import as_text
from synthload.schema import unit_of


def write_csv(forecast: xr.Dataset, path: Path) -> None:
    table = _table(forecast)
    if "time" in table:
        table["time"] = table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    table["site"] = table["site"].map(as_text)
    table.to_csv(path, index=False)


def write_parquet(forecast: xr.Dataset, path: Path) -> None:
    table = _table(forecast)
    table.attrs = forecast.attrs
    table.to_parquet(path, index=False, compression="zstd")


def _table(forecast: xr.Dataset) -> pd.DataFrame:
    when = "year" if "year" in forecast.dims else "time"
    unit = unit_of(forecast["mean"].attrs).lower()
    parts = {"mean": forecast["mean"], "std": forecast["std"]}
    parts |= {f"q{float(one['quantile']):g}": one for one in forecast["quantiles"]}
    parts |= {f"scenario_{n}": one for n, one in enumerate(forecast.get("scenarios", []))}
    columns = {
        f"{name}_{unit}": one.transpose(when, "site").to_numpy().ravel()
        for name, one in parts.items()
    }
    times = forecast.indexes[when].tz_localize("UTC") if when == "time" else forecast.indexes[when]
    rows = pd.MultiIndex.from_product([times, forecast.indexes["site"]], names=[when, "site"])
    return pd.DataFrame(columns, rows).reset_index()
