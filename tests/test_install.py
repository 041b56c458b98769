"""The main job, from an installed copy outside the checkout. Needs a package index."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
import xarray as xr

SOURCES = ["pyproject.toml", "README.md", "LICENSE", ".gitignore", "synthload", "calibrations"]


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """An empty environment, which gets only the dependencies that the package declares."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True, symlinks=os.name == "posix")
    yield folder / ("bin" if os.name == "posix" else "Scripts")
    shutil.rmtree(folder)


def wheel(source: Path):
    # By way of the source archive, which must therefore be complete too.
    call(sys.executable, "-m", "build", cwd=source)
    return next(source.glob("dist/*.whl"))


def git_url(source: Path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    call("git", "init", cwd=source)
    call("git", "add", ".", cwd=source)
    call("git", *author, "commit", "--no-gpg-sign", "-m", "Copy", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_main_job_runs_when_installed(root, scripts, tmp_path, package):
    source = tmp_path / "source"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (root / name).is_dir() else shutil.copy)(root / name, source / name)
    call(scripts / "pip", "uninstall", "--yes", "synthload", cwd=tmp_path)
    call(scripts / "pip", "install", "--no-compile", package(source), cwd=tmp_path)
    source.rename(tmp_path / "gone")

    call(scripts / "synthload", "generate", "--feeders", 5000, cwd=tmp_path)
    assert "Dissimilarity" in call(
        scripts / "synthload", "validate", "synthload.zarr", "-o", "report.html", cwd=tmp_path
    )
    assert "Passes all" in (tmp_path / "report.html").read_text(encoding="utf-8")
    call(scripts / "synthload", "generate", "--model", "stgcn", "-o", "network.nc", cwd=tmp_path)
    call(scripts / "synthload", "calibrations", "download", "us-east-dst", cwd=tmp_path)
    with xr.open_dataset(tmp_path / "synthload.zarr") as dataset:
        assert dataset["load"].shape == (1, 8760, 5000)
        assert dataset["load"][0, :, -1].mean() > 0
