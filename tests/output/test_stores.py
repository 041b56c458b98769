import errno
import warnings

import numpy as np
import pytest
import xarray as xr

import synthload
from synthload import SynthloadError

pytestmark = pytest.mark.parametrize("name", ["load.zarr", "load.nc"])


@pytest.fixture(scope="module")
def dataset(toy_calibration):
    chunks = {"time": 50, "feeder": 8}
    return synthload.generate(
        20, calibration=toy_calibration, days=5, realizations=2, chunks=chunks
    )


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_plain_xarray_reads_back_the_same_dataset(dataset, tmp_path, name):
    path = tmp_path / "new folder" / name
    synthload.write(dataset, path)
    with warnings.catch_warnings(action="error"), xr.open_dataset(path) as stored:
        xr.testing.assert_identical(stored, dataset)
        assert stored["load"].dtype == np.float32
    assert list(path.parent.iterdir()) == [path]


def test_a_selection_can_be_written(dataset, tmp_path, name):
    part = dataset.isel(time=slice(30, None), feeder=slice(3, 19))
    synthload.write(part, tmp_path / name)
    with xr.open_dataset(tmp_path / name) as stored:
        xr.testing.assert_equal(stored, part)


def test_an_output_is_replaced_only_when_asked(dataset, tmp_path, name):
    synthload.write(dataset, tmp_path / name)
    before, smaller = snapshot(tmp_path), dataset.isel(feeder=slice(2))
    with pytest.raises(SynthloadError, match="--overwrite"):
        synthload.write(smaller, tmp_path / name)
    assert snapshot(tmp_path) == before
    synthload.write(smaller, tmp_path / name, overwrite=True)
    with xr.open_dataset(tmp_path / name) as stored:
        xr.testing.assert_equal(stored, smaller)


def test_a_folder_of_other_files_is_never_replaced(dataset, tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.txt").write_text("years of work")
    with pytest.raises(SynthloadError, match="Choose another path"):
        synthload.write(dataset, tmp_path / name, overwrite=True)
    assert (tmp_path / name / "thesis.txt").read_text() == "years of work"


@pytest.mark.parametrize("has_old", [True, False])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), SynthloadError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_run_leaves_the_folder_as_it_was(dataset, tmp_path, name, has_old, fault, raised):
    def fail_midway(block, block_id):
        if block_id == (1, 1, 1):
            raise fault
        return block

    if has_old:
        synthload.write(dataset, tmp_path / name)
    before = snapshot(tmp_path)
    load = dataset["load"].data
    failing = dataset.copy(data={"load": (2 * load).map_blocks(fail_midway, meta=load._meta)})
    with pytest.raises(raised):
        synthload.write(failing, tmp_path / name, overwrite=True)
    assert snapshot(tmp_path) == before
