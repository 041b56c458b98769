"""`synthload forecast`."""

from typing import Any

import click

import synthload
from synthload.cli.modelling import input_files, model_options
from synthload.cli.printing import echo
from synthload.cli.progress import spinner
from synthload.cli.reading import reading_options
from synthload.errors import SynthloadError, counted


@click.command()
@click.argument("load", nargs=-1, required=True)
@click.option(
    "--calibration", required=True, metavar="NAME|FILE", help="One fitted to these sites."
)
@click.option("--horizon", default="24h", show_default=True, metavar="SPAN", help="How far ahead.")
@click.option(
    "--quantiles",
    default="0.05,0.5,0.95",
    show_default=True,
    metavar="LIST",
    help="Between 0 and 1.",
)
@click.option("--scenarios", default=0, metavar="N", help="Also draw this many joint paths.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Picks the scenarios.")
@click.option("--window-days", type=int, metavar="N", help="Fit again first, on the last N days.")
@click.option(
    "--paper-form", is_flag=True, help="Fit again first, exactly as the model's paper has it."
)
@click.option("--timezone", metavar="ZONE", help="The stamps' clock.  [default: the calibration's]")
@click.option(
    "-o", "--output", required=True, metavar="PATH", help="A .csv, .parquet, .nc or .zarr."
)
@click.option("--overwrite", is_flag=True, help="Replace the output, once the new one is whole.")
@model_options(without="--seed")
@reading_options
def forecast(output: str, overwrite: bool, quantiles: str, **options: Any) -> None:
    """Continue a record from its last reading.

    \b
    Example:
      synthload forecast recent.csv --calibration mine.nc --scenarios 100 -o tomorrow.csv
    """
    from synthload.output.stores import check_forecast_target
    from synthload.reference.units import readable_power

    try:
        shares = [float(part) for part in quantiles.split(",")]
    except ValueError:
        raise SynthloadError(
            f"--quantiles cannot be {quantiles!r}. Write it like 0.05,0.95."
        ) from None
    check_forecast_target(output, overwrite, input_files(options))
    with spinner("Forecasting"):
        dataset = synthload.forecast(quantiles=shares, **options)
    synthload.write(dataset, output, overwrite=overwrite)

    times = dataset.indexes["time"].tz_localize("UTC").tz_convert(dataset.attrs["timezone"])
    total_kw = dataset["mean"].sum("site").to_numpy()
    echo(
        [
            f"Wrote {output}",
            f"  {counted(dataset.sizes['site'], 'site')}, {counted(len(times), 'step')} from "
            f"{times[0]:%Y-%m-%d %H:%M}, {times.tz} time",
            f"  The summed mean peaks at {readable_power(total_kw.max())}, on "
            f"{times[total_kw.argmax()]:%Y-%m-%d at %H:%M}",
        ]
    )
