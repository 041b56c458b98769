"""What only a real process shows: imports, terminals and signals."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
import xarray as xr

import synthload

COMMAND = [sys.executable, "-m", "synthload"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "xarray", "dask", "rich"}),
        (["generate", "--help"], {"numpy", "pandas", "xarray", "dask", "rich"}),
        (
            ["generate", "--days", "1"],
            {"scipy.optimize", "scipy.signal", "scipy.stats", "rich", "matplotlib", "pooch"},
        ),
    ],
)
def test_heavy_imports_stay_off_the_path(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


@posix_only
def test_a_terminal_shows_a_progress_bar(tmp_path):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen([*COMMAND, "generate"], cwd=tmp_path, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert b"Generating" in shown
    assert b"100%" in shown


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_the_old_output_and_nothing_that_looks_finished(tmp_path, name):
    old, path = synthload.generate(feeders=2, days=1), tmp_path / "synthload.zarr"
    synthload.write(old, path)
    # A shell's background job ignores SIGINT, and so would its children.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        [*COMMAND, "generate", "--feeders", "30000", "--overwrite"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not any(tmp_path.glob(".*/*/load/c/0/0/*")):
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        message = process.stderr.read()

    xr.testing.assert_identical(xr.load_dataset(path), old)
    others = [entry.name for entry in tmp_path.iterdir() if entry != path]
    if name == "SIGKILL":
        assert [other.startswith(".synthload-unfinished-") for other in others] == [True]
    else:
        assert (process.returncode, others) == (130, [])
        assert message.strip() == "Interrupted. No unfinished output was kept."
