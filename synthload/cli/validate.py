"""`synthload validate`."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

import synthload
from synthload.cli.progress import spinner
from synthload.cli.reading import reading_options
from synthload.errors import SynthloadError

if TYPE_CHECKING:
    from synthload.validation.comparison import Comparison

SHOWN_HOURS = (0, 1, 6, 24, 48)


@click.command()
@click.argument("dataset")
@click.option(
    "--calibration",
    metavar="NAME|FILE",
    help="Compare with the statistics in this calibration.  [default: the dataset's own]",
)
@click.option(
    "--reference",
    multiple=True,
    metavar="LOAD",
    help="Compare with this measured load instead. May be repeated.",
)
@click.option("--sites", metavar="FILE", help="Positions of the reference's sites.")
@click.option("--timezone", metavar="ZONE", help="The reference's clock.  [default: the dataset's]")
@click.option("--json", "json_path", metavar="FILE", help="Write all figures here; - for stdout.")
@reading_options
def validate(reference: tuple[str, ...], json_path: str | None, **options: Any) -> None:
    """Compare a dataset's correlation with measured load's.

    \b
    Example:
      synthload validate synthload.zarr --json scores.json
    """
    from synthload import files

    path = None if json_path in (None, "-") else files.local_path(str(json_path))
    if path is not None:
        # Scores are cheap to redo and are replaced freely, so the path must not be some input.
        if path.exists() and path.suffix.lower() != ".json":
            raise SynthloadError(f"{path} exists and is not JSON. Give --json a .json path.")
        files.check_target(path, overwrite=True, inputs=[*reference, options["sites"]])
    with spinner("Validating"):
        result = synthload.validate(reference=reference or None, **options)
    figures = json.dumps(result.to_dict(), indent=1, allow_nan=False)
    if path is not None:
        with files.staged(path, overwrite=True) as scratch:
            scratch.write_text(figures + "\n", encoding="utf-8")
    click.echo(figures if json_path == "-" else "\n".join(_lines(result)))


def _lines(result: "synthload.Validation") -> Iterator[str]:
    series = {"Differenced load": result.differenced, "Calendar anomalies": result.anomaly}
    yield f"{result.dataset} against {result.reference}"
    for title, comparison in series.items():
        yield f"\n{title}: ρ(h;τ), synthetic / measured"
        yield from _rho_table(comparison, result.lag_width_km)
    yield f"\n{'Dissimilarity (0 is best)':<26}{'D':>8}{'same hour':>12}{'D if independent':>19}"
    for title, one in series.items():
        d, same_hour, independent = (
            _figure(value, 4) for value in (one.d, one.d_same_hour, one.d_independent)
        )
        yield f"  {title:<24}{d:>8}{same_hour:>12}{independent:>19}"
    yield from (f"Note: {note}" for note in result.notes)


def _rho_table(comparison: "Comparison", width_km: float) -> Iterator[str]:
    yield "   h  within km" + "".join(f"{f'τ = {hours} h':>13}" for hours in SHOWN_HOURS)
    for lag, rows in enumerate(zip(comparison.synthetic, comparison.measured, strict=True)):
        within = f"{lag * width_km:,.{0 if width_km >= 10 else 2}f}" if lag else "itself"
        cells = ("/".join(_figure(row[hours], 2) for row in rows) for hours in SHOWN_HOURS)
        yield f"{lag:>4}{within:>11}" + "".join(f"{cell:>13}" for cell in cells)


def _figure(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:z.{digits}f}"
