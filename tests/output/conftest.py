import errno
from contextlib import contextmanager

import pytest

import synthload
from synthload import SynthloadError
from synthload.output import zarr_store


@pytest.fixture(scope="session")
def make(toy_calibration):
    def generate(**options):
        usual = {"days": 5, "realizations": 2, "chunks": {"time": 50, "feeder": 8}}
        return synthload.generate(20, **{"calibration": toy_calibration} | usual | options)

    return generate


@pytest.fixture(scope="session")
def dataset(make):
    """In 18 blocks."""
    return make()


@pytest.fixture
def writes(monkeypatch):
    """The regions that were written. Within `writes.full_after(n)`, the disk takes n in all."""

    class Writes(list):
        room = float("inf")

        @contextmanager
        def full_after(self, count):
            self.room = count
            with pytest.raises(SynthloadError, match=r"No space left on device.*--resume"):
                yield
            self.room = float("inf")

    done, write = Writes(), zarr_store._write_block

    def counted(values, location, name, region):
        if len(done) >= done.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(values, location, name, region)
        done.append(region)

    monkeypatch.setattr(zarr_store, "_write_block", counted)
    return done
