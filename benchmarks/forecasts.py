"""Print the table in docs/forecast.md: day-ahead errors on measured load."""

import argparse
import warnings
from pathlib import Path

from fidelity import MODELS, NETWORKS

import synthload

TEST_DAYS = {"nz": 92, "us-east": 92, "london-lv": 7}
COLUMNS = {
    "mae": ("MAE, kW", "{:,.4g}"),
    "wape": ("WAPE, %", "{:.2f}"),
    "mape": ("MAPE, %", "{:.1f}"),
    "coverage_90": ("in 90%", "{:.1f}"),
    "energy_score": ("energy", "{:.3f}"),
    "variogram_score": ("variogram", "{:.4f}"),
}


def cell(value: float, form: str) -> str:
    return f"{value:,.0f}" if value >= 1000 else form.format(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default="../shared/data", help="measured load")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", synthload.SynthloadWarning)
    print(f"| network | model | {' | '.join(title for title, _ in COLUMNS.values())} |")
    print("| --- " * (len(COLUMNS) + 2) + "|")
    for name, options in NETWORKS.items():
        files = data / name / "load.parquet", data / name / "sites.csv"
        result = synthload.backtest(*files, test_days=TEST_DAYS[name], model=MODELS, **options)
        for model, scores in result.scores.iterrows():
            cells = [cell(scores[key], form) for key, (_, form) in COLUMNS.items()]
            print(f"| {name} | {model} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
