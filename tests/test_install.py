"""Installed copies, outside the checkout. Needs a package index."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
import xarray as xr
from manual import commands, snippets

SOURCES = ["pyproject.toml", "README.md", "LICENSE", ".gitignore", "synthload", "calibrations"]


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def scripts(tmp_path_factory, root):
    """An empty environment, which gets only the dependencies that the package declares."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True, symlinks=os.name == "posix")
    scripts = folder / ("bin" if os.name == "posix" else "Scripts")
    # This only saves time: where it fails, pip fetches them.
    ahead = ["pip", "install", "--python", folder, "--requirements", root / "pyproject.toml"]
    subprocess.run([sys.executable, "-m", "uv", *ahead], capture_output=True)
    yield scripts
    shutil.rmtree(folder)


@pytest.fixture
def source(root, scripts, tmp_path):
    (folder := tmp_path / "source").mkdir()
    for name in SOURCES:
        (shutil.copytree if (root / name).is_dir() else shutil.copy)(root / name, folder / name)
    call(scripts / "pip", "uninstall", "--yes", "synthload", cwd=tmp_path)
    return folder


def test_the_readme_runs_as_written(scripts, source, tmp_path):
    for language, _, text in snippets("README.md"):
        for program, *words in commands(text) if language == "sh" else [["python", "-c", text]]:
            call(scripts / program, *words, cwd=source if program == "pip" else tmp_path)
    assert "Passes all" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with xr.open_dataset(tmp_path / "synthload.zarr") as dataset:
        assert dataset["load"].shape == (1, 8760, 5000)
        assert dataset["load"][0, :, -1].mean() > 0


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
def test_a_package_has_its_calibrations_and_templates(root, scripts, source, tmp_path, package):
    call(scripts / "pip", "install", "--no-compile", package(source), cwd=tmp_path)
    source.rename(tmp_path / "gone")
    options = ["--model", "stgcn", "--days", 2, "-o", "network.nc"]
    call(scripts / "synthload", "generate", *options, cwd=tmp_path)
    call(scripts / "synthload", "calibrations", "download", "us-east-dst", cwd=tmp_path)
    installed = next(scripts.parent.glob("**/site-packages/synthload"))
    for template in (root / "synthload").glob("**/templates/*"):
        assert (installed / template.relative_to(root / "synthload")).exists()
