import datetime

import dask
import numpy as np
import pandas as pd
import pytest

import synthload
from synthload import SynthloadError, SynthloadWarning


def test_nothing_is_computed_until_asked():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        load = synthload.generate(feeders=5000, realizations=8)["load"]
    assert dask.is_dask_collection(load)
    assert load.sizes == {"realization": 8, "time": 8760, "feeder": 5000}


def test_the_dataset_follows_the_schema(nz_dst):
    dataset = synthload.generate(feeders=3, seed=5)
    assert dataset["load"].dims == ("realization", "time", "feeder")
    assert dataset["load"].dtype == dataset["load"][0, :2].to_numpy().dtype == np.float32
    assert dataset["load"].attrs["units"] == "kW"
    assert dataset.indexes["time"][0] == pd.Timestamp("2024-12-31 11:00")
    assert dataset.attrs["timezone"] == "Pacific/Auckland"
    assert dataset.attrs["seed"] == 5
    assert dataset.attrs["calibration"] == "nz-dst"
    assert dataset.attrs["calibration_sha256"] == nz_dst.sha256
    assert dataset.attrs["synthload_version"] == synthload.__version__
    assert "Electricity Authority" in dataset.attrs["data_credit"]
    assert "larger and smoother" in dataset.attrs["comment"]


@pytest.mark.parametrize(
    "start", ["2030-07-01", datetime.date(2030, 7, 1), pd.Timestamp("2030-07-01")]
)
def test_a_run_starts_at_local_midnight(start):
    times = synthload.generate(1, start=start, days=np.int64(2)).indexes["time"]
    assert (times[0], len(times)) == (pd.Timestamp("2030-06-30 12:00"), 48)


def test_a_part_year_calibration_defaults_to_its_part_and_warns_outside(toy_calibration):
    times = synthload.generate(1, calibration=toy_calibration).indexes["time"]
    assert (times[0], len(times)) == (pd.Timestamp("2025-04-30 22:00"), 42 * 24)
    with pytest.warns(SynthloadWarning, match="saw no load in Jul"):
        synthload.generate(1, calibration=toy_calibration, days=70)


@pytest.mark.parametrize(
    "options",
    [
        {"feeders": 2.5},
        {"feeders": True},
        {"days": "7"},
        {"start": "2025-01-01 06:00"},
        {"chunks": {"site": 4}},
        {"chunks": {"time": 0}},
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(options):
    with pytest.raises(SynthloadError):
        synthload.generate(**options)
