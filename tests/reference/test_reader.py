import numpy as np
import pandas as pd
import pytest

from synthload import SynthloadError, SynthloadWarning
from synthload.reference.reader import read_reference
from synthload.reference.stamps import coarsen

ZONE = "Europe/Berlin"


@pytest.fixture
def record(network):
    """Four days around the night on which 02:00 comes twice."""
    return network(days=4, sites=3, step="30min", start="2023-10-27")


def assert_reads_as(reference, load, sites):
    np.testing.assert_array_equal(reference.load_kw, load)
    assert list(reference.load_kw.columns) == list(load.columns)
    assert list(reference.load_kw.index) == list(load.index)
    np.testing.assert_allclose(reference.positions, sites[["lat", "lon"]])


@pytest.mark.parametrize(
    "save",
    [
        lambda load, path: load.to_parquet(path),
        lambda load, path: load.tz_convert("UTC").reset_index().to_parquet(path),
        lambda load, path: load.to_csv(path),
        lambda load, path: load.iloc[::-1].to_csv(path, sep=";", encoding="utf-8-sig"),
        lambda load, path: load.to_csv(path, sep="\t", encoding="utf-16", lineterminator="\r\n"),
        lambda load, path: pd.concat([load, load.iloc[:5]]).to_csv(path),
    ],
)
def test_every_way_of_saving_reads_the_same(record, tmp_path, save):
    load, sites = record
    save(load, tmp_path / "load")
    sites.iloc[::-1].rename(columns=str.upper).to_csv(tmp_path / "sites", index=False)
    assert_reads_as(read_reference(tmp_path / "load", tmp_path / "sites", ZONE), load, sites)


def test_tables_may_split_the_record_by_time_and_by_site(record):
    load, sites = record
    pieces = [load.iloc[:50], load.iloc[50:, :1], load.iloc[50:, 1:]]
    assert_reads_as(read_reference(pieces, sites, ZONE), load, sites)


def test_times_without_an_offset_are_local_and_the_user_is_told(record):
    load, sites = record
    with pytest.warns(SynthloadWarning, match="read on the Europe/Berlin clock"):
        assert_reads_as(read_reference(load.tz_localize(None), sites, ZONE), load, sites)


def test_site_names_stay_text(record, tmp_path):
    load, sites = record
    load.columns = sites["site"] = ["007", "NA", "Ōtaki"]
    load.to_csv(tmp_path / "load")
    sites.to_csv(tmp_path / "sites", index=False)
    assert_reads_as(read_reference(tmp_path / "load", tmp_path / "sites", ZONE), load, sites)


def test_gaps_and_impossible_readings_are_masked_not_filled(record):
    load, sites = record
    expected = load.copy()
    load.iloc[20, 0], expected.iloc[20, 0], expected.iloc[30:33] = np.inf, np.nan, np.nan
    with pytest.warns(SynthloadWarning, match="Masked 1 impossible"):
        reference = read_reference(load.drop(load.index[30:33]), sites, ZONE)
    assert_reads_as(reference, expected, sites)
    assert coarsen(reference.load_kw, 60).isna().sum().tolist() == [3, 2, 2]


def test_coarser_steps_conserve_energy(record):
    load, _ = record
    np.testing.assert_allclose(coarsen(load, 60).sum(), load.sum() / 2)


def test_dead_sites_are_left_out_by_name(record):
    load, sites = record
    with pytest.warns(SynthloadWarning, match="Left out 's1'"):
        assert list(read_reference(load.assign(s1=0.0), sites, ZONE).load_kw) == ["s0", "s2"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda load: load.iloc[:0], "not a wide table"),
        (lambda load: load.iloc[::4], "step of 120 minutes"),
        (lambda load: load.set_axis(load.index.strftime("%d/%m/%Y %H:%M")), "is not a time"),
        (lambda load: load.assign(s1="1,5"), "column 's1': '1,5' is not a number"),
        (lambda load: pd.concat([load, load.iloc[:1] + 1]), "different values for 's0'"),
        (lambda load: load.rename(columns={"s1": "s0"}), "several columns named 's0'"),
        (lambda load: load.rename(columns={"s1": "lost"}), "no position for 'lost'"),
        (
            lambda load: load.rename({load.index[9]: load.index[9] + pd.Timedelta("7min")}),
            "off the",
        ),
    ],
)
def test_unusable_load_is_refused_with_the_cause(record, change, message):
    load, sites = record
    with pytest.raises(SynthloadError, match=message):
        read_reference(change(load), sites, ZONE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sites: sites.drop(columns="lon"), "one each of site, lat and lon"),
        (lambda sites: sites.assign(lat=174.0), "off the globe"),
        (lambda sites: pd.concat([sites, sites.assign(lat=1.0)]), "several positions"),
    ],
)
def test_unusable_sites_are_refused_with_the_cause(record, change, message):
    load, sites = record
    with pytest.raises(SynthloadError, match=message):
        read_reference(load, change(sites), ZONE)
