"""The report: one HTML file, drawn from `Validation.to_dict` alone."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from synthload.errors import SynthloadError
from synthload.files import PathLike, check_target, local_path, staged
from synthload.validation.result import Validation

# As many as can be told apart by colour.
MOST_DATASETS = 6


def write_report(results: Validation | Sequence[Validation], path: PathLike) -> None:
    """Write what `validate` returned as one HTML file that needs no network.

    Several results stand side by side, and must share their reference. A file that is already at
    `path`, which ends in .html, is replaced.
    """
    # Imported here, since matplotlib takes a while to load.
    from synthload.validation.report.page import page

    figures = [one.to_dict() for one in ([results] if isinstance(results, Validation) else results)]
    target = check_report(path, len(figures))
    if len({str((one["reference"], one["anomaly"]["measured"])) for one in figures}) > 1:
        raise SynthloadError(
            "These results have different references. Validate the datasets in one call, or write "
            "a report for each."
        )
    with staged(target, overwrite=True) as scratch:
        scratch.write_text(page(figures), encoding="utf-8", errors="replace")


def check_report(path: PathLike, datasets: int, inputs: Iterable[str | None] = ()) -> Path:
    """Refuse now what `write_report` would refuse, before any slow work."""
    target = local_path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise SynthloadError(f"The report is a web page, unlike {path}. End it with .html.")
    if not 1 <= datasets <= MOST_DATASETS:
        raise SynthloadError(
            f"A report shows 1 to {MOST_DATASETS} datasets, not {datasets}. Make several, or use "
            "--json."
        )
    check_target(target, overwrite=True, inputs=inputs)
    return target
