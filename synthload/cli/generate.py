"""`synthload generate`."""

from typing import Any

import click

import synthload
from synthload.cli.modelling import ranges_option
from synthload.cli.printing import echo
from synthload.cli.progress import dask_progress
from synthload.cli.reading import reading_options


@click.command()
@click.option("--feeders", type=int, metavar="N", help="How many to make.  [default: 100]")
@click.option("--sites", metavar="FILE", help="cellular: your own cells instead.")
@click.option(
    "--reference-sites", is_flag=True, help="Simulate the fitted sites themselves instead."
)
@click.option(
    "--calibration",
    metavar="NAME|FILE",
    help="One from `calibrations list`, or a file from `synthload fit`.  [default: nz-dst]",
)
@click.option(
    "--model",
    metavar="MODEL",
    help="The default calibration of dst, var, sarima, stgcn or cellular.",
)
@click.option(
    "--start",
    metavar="DATE",
    help="First local date, or a year.  [default: 2025, or where a part-year calibration starts]",
)
@click.option(
    "--days",
    type=int,
    metavar="N",
    help="Days of 24 hours.  [default: 365, or a part-year calibration's]",
)
@click.option("--years", type=int, metavar="N", help="Calendar years instead.  [cellular: 10]")
@click.option(
    "--realizations",
    default=1,
    show_default=True,
    metavar="N",
    help="Independent histories of the same feeders.",
)
@click.option(
    "--seed", default=0, show_default=True, metavar="N", help="Picks feeders and history."
)
@ranges_option
@click.option(
    "--hourly", metavar="NAME|FILE", help="cellular: add hourly load from this calibration."
)
@click.option(
    "-o",
    "--output",
    default="synthload.zarr",
    show_default=True,
    metavar="PATH",
    help="Ends in .zarr, or in .nc for netCDF.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output, once the new one is whole.")
@reading_options(only=("--sites-key", "--crs", "--decimal", "--encoding"))
def generate(output: str, overwrite: bool, **options: Any) -> None:
    """Generate load for new feeders.

    \b
    Example:
      synthload generate --feeders 5000 --start 2030-01-01 -o load.zarr
      synthload generate --model cellular --feeders 5000 --years 10 --realizations 100
    """
    from synthload.cli.summary import summary

    dataset = synthload.generate(**options)
    with dask_progress("Generating"):
        synthload.write(dataset, output, overwrite=overwrite)
    echo(summary(dataset, output))
