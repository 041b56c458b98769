import json

import pytest
from compliance_checker.runner import CheckSuite, ComplianceChecker


@pytest.mark.parametrize(
    "options",
    [
        "--feeders 5 --days 3 --keep-bits 9",
        "--reference-sites --days 2 --power-factor 0.9 --holidays none --hemisphere north",
        "--model cellular --feeders 5 --years 2 --hourly nz-dst",
    ],
)
def test_the_ioos_checker_finds_no_error(cli, tmp_path, options):
    assert cli(f"generate {options} -o load.nc").status == 0
    CheckSuite.load_all_available_checkers()
    how = {"output_filename": "found.json", "output_format": "json"}
    _, crashed = ComplianceChecker.run_checker("load.nc", ["cf:1.11"], 0, "lenient", **how)
    found = json.loads((tmp_path / "found.json").read_text())["cf:1.11"]
    assert len(found["high_priorities"]) > 5
    assert [message for one in found["high_priorities"] for message in one["msgs"]] == []
    assert not crashed
