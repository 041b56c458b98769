"""A forecast as a table, with a row for each time and site."""

from pathlib import Path

import pandas as pd
import xarray as xr


def write_csv(forecast: xr.Dataset, path: Path) -> None:
    table = _table(forecast)
    table["time"] = table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    # A spreadsheet would run a name that starts like a formula.
    table["site"] = table["site"].str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    table.to_csv(path, index=False)


def write_parquet(forecast: xr.Dataset, path: Path) -> None:
    table = _table(forecast)
    table.attrs = forecast.attrs
    table.to_parquet(path, index=False, compression="zstd")


def _table(forecast: xr.Dataset) -> pd.DataFrame:
    parts = {"mean_kw": forecast["mean"], "std_kw": forecast["std"]}
    parts |= {f"q{float(one['quantile']):g}_kw": one for one in forecast["quantiles"]}
    parts |= {f"scenario_{n}_kw": one for n, one in enumerate(forecast.get("scenarios", []))}
    columns = {
        name: one.transpose("time", "site").to_numpy().ravel() for name, one in parts.items()
    }
    times = forecast.indexes["time"].tz_localize("UTC")
    rows = pd.MultiIndex.from_product([times, forecast.indexes["site"]], names=["time", "site"])
    return pd.DataFrame(columns, rows).reset_index()
