"""Time and peak memory of whole processes, each beside its yardstick in the same run.

Needs Linux or macOS. Exits with 1 if a bound is missed.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SYNTHLOAD = [str(Path(sys.executable).with_name("synthload"))]
YARDSTICKS = [sys.executable, str(Path(__file__).resolve().with_name("yardsticks.py"))]


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def missed(self) -> bool:
        return self.value < (self.least or 0) or self.value > (self.most or float("inf"))

    def __str__(self) -> str:
        bound = f"≥ {self.least}" if self.least else f"≤ {self.most}" if self.most else ""
        return f"{self.name:<54}{self.value:>9.2f}  {bound}{'  MISSED' * self.missed}".rstrip()


def measure(command: list[str]) -> Cost:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"Failed: {' '.join(command)}\n{log.read().decode()}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def in_turns(commands: list[list[str]], repeats: int) -> list[Cost]:
    """Median time and highest memory. Taking turns spreads the machine's drift over all."""
    rounds = [[measure(command) for command in commands] for _ in range(repeats)]
    return [
        Cost(statistics.median(c.seconds for c in costs), max(c.peak_mb for c in costs))
        for costs in zip(*rounds, strict=True)
    ]


def figures(data: Path, repeats: int, with_varsim: bool) -> Iterator[Figure]:
    for feeders, most_mb in ((5000, 700), (50_000, 1000)):
        ours, floor = in_turns(
            [
                [*SYNTHLOAD, "generate", "--feeders", str(feeders)],
                [*YARDSTICKS, "floor", str(feeders), "floor.zarr"],
            ],
            repeats,
        )
        name = f"generate {feeders:,} feeders"
        yield Figure(f"{name}, s", ours.seconds)
        yield Figure(f"{name}, times the floor", ours.seconds / floor.seconds, most=1.75)
        yield Figure(f"{name}, MB", ours.peak_mb, most=most_mb)
        if with_varsim and feeders == 5000:
            dense = measure([*YARDSTICKS, "varsim", str(feeders)])
            yield Figure("statsmodels' varsim, times generate", dense.seconds / ours.seconds, 30)

    models = {"var": (2, 700), "sarima": (2, 700), "stgcn": (20, 2000)}
    floor, *costs = in_turns(
        [[*YARDSTICKS, "floor", "5000", "floor.zarr"]]
        + [[*SYNTHLOAD, "generate", "--feeders", "5000", "--model", model] for model in models],
        repeats,
    )
    for (model, (most, most_mb)), cost in zip(models.items(), costs, strict=True):
        name = f"generate 5,000 feeders by {model}"
        yield Figure(f"{name}, times the floor", cost.seconds / floor.seconds, most=most)
        yield Figure(f"{name}, MB", cost.peak_mb, most=most_mb)
    large = measure([*SYNTHLOAD, "generate", "--feeders", "20000", "--model", "stgcn"])
    yield Figure(
        "four times the feeders by stgcn, times as long",
        large.seconds / costs[-1].seconds,
        most=4.4,
    )
    yield Figure("four times the feeders by stgcn, MB", large.peak_mb, most=2000)

    yield Figure("--help, s", in_turns([[*SYNTHLOAD, "--help"]], repeats)[0].seconds, most=0.3)

    for feeders, most_seconds in ((5000, 15), (100_000, None)):
        with tempfile.TemporaryDirectory() as folder:
            dataset = str(Path(folder, "load.zarr"))
            measure([*SYNTHLOAD, "generate", "--feeders", str(feeders), "-o", dataset])
            cost, floor = in_turns(
                [
                    [*SYNTHLOAD, "validate", dataset, "-o", "report.html"],
                    [*YARDSTICKS, "floor", "5000", "floor.zarr"],
                ],
                repeats,
            )
        name = f"report on {feeders:,} feeders"
        yield Figure(f"{name}, s", cost.seconds, most=most_seconds)
        yield Figure(f"{name}, times the floor of 5,000", cost.seconds / floor.seconds)
        yield Figure(f"{name}, MB", cost.peak_mb, most=1500)

    nz = data.resolve() / "nz"
    if not nz.is_dir():
        print(f"No measured load in {nz}, so fitting is not timed.", file=sys.stderr)
        return
    options = ["--timezone", "Pacific/Auckland", "--holidays", "NZ", "--step", "1h", "-o", "nz.nc"]
    inputs = [str(nz / "load.parquet"), "--sites", str(nz / "sites.csv")]
    for model, most_seconds in (("dst", 30), ("stgcn", 900)):
        cost = measure([*SYNTHLOAD, "fit", *inputs, *options, "--model", model])
        yield Figure(f"fit nz-{model}, s", cost.seconds, most=most_seconds)
        yield Figure(f"fit nz-{model}, MB", cost.peak_mb)


def report(found: Iterator[Figure]) -> None:
    missed = False
    for figure in found:
        print(figure, flush=True)
        missed |= figure.missed
    sys.exit(missed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default="../shared/data", help="measured load")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--varsim", action="store_true", help="adds about two minutes")
    options = parser.parse_args()
    report(figures(options.data, options.repeats, options.varsim))


if __name__ == "__main__":
    main()
