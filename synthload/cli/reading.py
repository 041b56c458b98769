"""The options of every command that reads measured load."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

# Each is (flag, metavar, help). A metavar that ends in "..." may be repeated.
OPTIONS = (
    ("--site-column", "NAME...", "The column of site names. Several are joined with _."),
    ("--time-column", "NAME...", "The column of times, or those of the date and the hour."),
    ("--value-column", "NAME...", "The column of load, or the columns of a wide table to use."),
    ("--sheet", "NAME...", "The worksheet to read.  [default: all that hold load]"),
    ("--filter", "RULE...", "Keep only rows with COLUMN=A,B or COLUMN!=A; site=A* picks sites."),
    (
        "--unit",
        "UNIT",
        "W, kW or MW; or Wh, kWh or MWh per step.  [default: the file's, or kW; by year, MWh]",
    ),
    ("--stamps", "start|end", "Which end of its interval a time marks."),
    ("--clock", "local|standard|utc", "The clock of times without an offset.  [default: local]"),
    ("--date-order", "dmy|mdy|ymd", "How to read dates like 03/04/2024."),
    ("--decimal", ".|,", "The decimal mark."),
    ("--encoding", "NAME", "The code page of text that is not Unicode.  [default: cp1252]"),
    ("--conflicts", "mask|first|last", "What to do with duplicate rows that disagree."),
    ("--sites-key", "NAME...", "The column of site names in the --sites file."),
    ("--crs", "CODE", "The coordinate system of x and y, such as EPSG:2193."),
)


HOURLY_ONLY = ("--stamps", "--clock", "--date-order", "--no-screen")


def reading_options(
    *, only: Collection[str] | None = None, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        if only is None and "--no-screen" not in without:
            text = "Keep spikes, outages, stuck values and switching steps."
            keep = click.option("--no-screen", "screen", flag_value=False, default=True, help=text)
            command = keep(command)
        for flag, metavar, text in reversed(OPTIONS):
            if (only is None or flag in only) and flag not in without:
                repeated = metavar.endswith("...") and only is None
                text += " May be repeated." * repeated
                metavar = metavar.removesuffix("...")
                command = click.option(flag, metavar=metavar, multiple=repeated, help=text)(command)
        return command

    return decorate
