"""Files to tables: the one place that opens measured data and decodes its text."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError, cause, some

MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]
DELIMITERS = ",;\t|"


def read_table(path: Path) -> pd.DataFrame:
    """A parquet file as it is typed, or a CSV file with every cell as stripped text."""
    try:
        with path.open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        table = pd.read_parquet(path) if is_parquet else _read_csv(path)
    except FileNotFoundError:
        raise SynthloadError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError, csv.Error) as error:
        raise SynthloadError(
            f"Cannot read {path}: {cause(error)}. Give a parquet file, or a CSV file whose first "
            "row names all its columns."
        ) from error
    return table


def with_text_headers(table: pd.DataFrame, label: str) -> pd.DataFrame:
    names = pd.Index([str(name).strip() for name in table.columns])
    if names.has_duplicates:
        raise SynthloadError(
            f"{label} has several columns named {some(names[names.duplicated()].unique())}. "
            "Give each column its own name, in the first row."
        )
    return table.set_axis(names, axis=1)


def numbers(column: pd.Series, label: str) -> np.ndarray:
    """A column as floats, with NaN where it says that a value is missing."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    text = column.astype("string").fillna("")
    values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unread = text[np.isnan(values)]
    wrong = unread[~unread.str.lower().isin(MISSING)]
    if len(wrong):
        raise SynthloadError(
            f"{label}, column {column.name!r}: {wrong.iloc[0]!r} is not a number. Write plain "
            "numbers with a decimal point, and leave gaps empty."
        )
    return values


def _read_csv(path: Path) -> pd.DataFrame:
    text = _decode(path.read_bytes(), path)
    header = text.lstrip().partition("\n")[0]
    rows = pd.read_csv(
        io.StringIO(text),
        sep=max(DELIMITERS, key=header.count),
        header=None,
        dtype="string",
        na_filter=False,
        skipinitialspace=True,
    )
    rows = rows.apply(lambda column: column.fillna("").str.strip())
    filled = (rows != "").to_numpy(dtype=bool)
    rows = rows.loc[filled.any(axis=1), filled.any(axis=0)]
    if rows.empty:
        raise ValueError("it is empty")
    return rows.iloc[1:].set_axis(list(rows.iloc[0]), axis=1).reset_index(drop=True)


def _decode(data: bytes, path: Path) -> str:
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise SynthloadError(
            f"{path} is neither parquet nor UTF-8 text. Save it as parquet or as UTF-8 CSV."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")
