"""The options of every command that fits a model."""

from collections.abc import Callable, Collection
from typing import Any

import click

from synthload.cli.reading import Command

# Each is (flag, metavar, type, help).
OPTIONS = (
    (
        "--lags",
        "LAGS",
        str,
        "var: an order, steps such as 1-3,24, or aic, bic or hqic.  "
        "[default: the last steps, and those around a day and a week ago]",
    ),
    ("--shrinkage", "X", float, "var: 0 for none.  [default: by held-out error]"),
    ("--season", "SPAN", str, "sarima forecasts: the season.  [default: 7d]"),
    (
        "--estimator",
        "NAME",
        str,
        "sarima forecasts: frequentist, bayesian or preliminary.  [default: frequentist]",
    ),
    (
        "--variant",
        "NAME",
        str,
        "stgcn forecasts: profile, or the paper's plain, metadata, lstm or lstm-metadata.  "
        "[default: profile]",
    ),
    ("--edges", "FILE|none", str, "stgcn: pairs of sites.  [default: nearest neighbours]"),
    ("--covariates", "FILE", str, "stgcn forecasts: weather or the like.  [default: the sun]"),
    ("--epochs", "N", int, "stgcn: the most passes over the record.  [default: 12 to 24]"),
    ("--seed", "N", int, "stgcn: picks the first weights and the examples.  [default: 0]"),
    ("--drivers", "FILE", str, "cellular: GDP and the like, by year.  [default: none]"),
    ("--distance-column", "NAME", str, "cellular: distances in --sites.  [default: dist_*]"),
    ("--land-column", "NAME", str, "cellular: land uses in --sites.  [default: land_*]"),
)
CELLULAR = ("--drivers", "--distance-column", "--land-column")
REPEATED = ("--covariates", *CELLULAR[1:])

ranges_option = click.option(
    "--driver-ranges",
    metavar="FILE",
    help="cellular: each driver's low and high, by year.  [default: fitted]",
)


def model_options(
    *, repeated: str = "", without: Collection[str] = ()
) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for flag, metavar, kind, text in reversed(OPTIONS):
            if flag not in without:
                multiple = flag in (*REPEATED, repeated)
                text = text.replace("  [", " May be repeated.  [") if multiple else text
                option = click.option(
                    flag, metavar=metavar, type=kind, multiple=multiple, help=text
                )
                command = option(command)
        return command

    return decorate


def input_files(options: dict[str, Any]) -> list[str | None]:
    """Those that no output may replace."""
    single = (
        options.get(name) for name in ("sites", "calibration", "edges", "drivers", "driver_ranges")
    )
    return [*options["load"], *options["covariates"], *single]
