import shutil

import pytest

import synthload
from synthload.api import calibrations


@pytest.fixture(autouse=True)
def quick_scores(monkeypatch):
    monkeypatch.setitem(calibrations.SCORED, "feeders", 12)


@pytest.fixture(scope="session")
def published(toy_calibration, tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    (folder / "town.nc").write_bytes(calibrations.bytes_of(toy_calibration))
    synthload.calibrations.index(folder)
    return folder


@pytest.fixture
def shelf(published, tmp_path):
    """A utility's own folder with a catalogue, which lists `town`."""
    return shutil.copytree(published, tmp_path / "shelf")
