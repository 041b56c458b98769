"""`synthload generate`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import synthload
from synthload.cli.progress import dask_progress
from synthload.errors import counted

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.option("--feeders", type=int, metavar="N", help="How many to make.  [default: 100]")
@click.option(
    "--reference-sites", is_flag=True, help="Simulate the fitted sites themselves instead."
)
@click.option(
    "--calibration",
    metavar="NAME|FILE",
    help="One from `calibrations list`, or a file from `synthload fit`.  [default: nz-dst]",
)
@click.option(
    "--model", metavar="MODEL", help="The default calibration of dst, var, sarima or stgcn."
)
@click.option(
    "--start",
    metavar="DATE",
    help="First local date.  [default: 2025-01-01, or where a part-year calibration starts]",
)
@click.option(
    "--days",
    type=int,
    metavar="N",
    help="Days of 24 hours.  [default: 365, or a part-year calibration's]",
)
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
@click.option(
    "-o",
    "--output",
    default="synthload.zarr",
    show_default=True,
    metavar="PATH",
    help="Ends in .zarr, or in .nc for netCDF.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output, once the new one is whole.")
def generate(output: str, overwrite: bool, **options: Any) -> None:
    """Generate load for new feeders.

    \b
    Example:
      synthload generate --feeders 5000 --start 2030-01-01 -o load.zarr
    """
    dataset = synthload.generate(**options)
    with dask_progress("Generating"):
        synthload.write(dataset, output, overwrite=overwrite)
    click.echo(_summary(dataset, output))


def _summary(dataset: "xr.Dataset", output: str) -> str:
    import numpy as np

    from synthload.files import readable_size, size_on_disk
    from synthload.output.stores import first_chunk
    from synthload.reference.units import readable_power
    from synthload.validation.tables import FEWEST_DAYS, long_enough, record_days

    path, attributes = Path(output).expanduser(), dataset.attrs
    realizations, _, feeders = dataset["load"].shape
    times = dataset.indexes["time"].tz_localize("UTC").tz_convert(attributes["timezone"])
    days, step_minutes = record_days(times), (times[1] - times[0]).total_seconds() / 60
    sample_kw = first_chunk(path)
    low, typical, high = map(readable_power, np.percentile(sample_kw.mean(axis=0), [10, 50, 90]))
    part = "" if sample_kw.size == dataset["load"].size else " (in the first chunk)"
    check = f"synthload validate {shlex.quote(output)}"
    lines = [
        f"Wrote {output} ({readable_size(size_on_disk(path))})",
        f"  {counted(feeders, 'feeder')}, {counted(realizations, 'realization')}, "
        f"{counted(round(days), 'day')} at {step_minutes:g} min from {times[0]:%Y-%m-%d}, "
        f"{attributes['timezone']} time",
        f"  Mean load per feeder{part}: typically {typical}, 80% from {low} to {high}",
        f"  Calibration {attributes['calibration']}, seed {attributes['seed']}. "
        f"{attributes['comment']}".rstrip(),
        f"Check it with: {check} -o report.html"
        if long_enough(days)
        else f"`{check}` needs {FEWEST_DAYS} days or more.",
    ]
    return "\n".join(lines)
