"""The options of every command that fits a model."""

import click

from synthload.cli.reading import Command

OPTIONS = (
    click.option(
        "--lags",
        metavar="LAGS",
        help="var: an order, steps such as 1-3,24, or aic, bic or hqic.  "
        "[default: the last steps, and those around a day and a week ago]",
    ),
    click.option(
        "--shrinkage",
        type=float,
        metavar="X",
        help="var: 0 for none.  [default: by held-out error]",
    ),
    click.option("--season", metavar="SPAN", help="sarima forecasts: the season.  [default: 7d]"),
    click.option(
        "--estimator",
        metavar="NAME",
        help="sarima forecasts: frequentist, bayesian or preliminary.  [default: frequentist]",
    ),
)


def model_options(command: Command) -> Command:
    for option in reversed(OPTIONS):
        command = option(command)
    return command
