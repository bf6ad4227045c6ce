"""Installed as a user would, but offline: the dependencies are borrowed from this environment."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.programs import run_program

PROJECT = Path(__file__).parents[2]
SHIPPED = ["gseg_monitor", "pyproject.toml", "README.md", "LICENSE", ".gitignore"]


@pytest.fixture
def repository(tmp_path):
    """The working tree as a git repository, so that uncommitted work is tested too."""
    folder = tmp_path / "repository"
    shutil.copytree(
        PROJECT / SHIPPED[0], folder / SHIPPED[0], ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in SHIPPED[1:]:
        shutil.copy(PROJECT / name, folder)
    settings = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*settings, "commit", "--no-gpg-sign", "-m", "test"]):
        run_program("git", *words, cwd=folder)
    return folder


def uv(*words, cwd):
    # Not --offline, which also forbids cloning a local repository.
    flags = ["--no-config", "--no-cache", "--no-index", "--python", sys.executable]
    run_program("uv", *words, *flags, cwd=cwd)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_an_installation_outside_the_checkout(
    command, repository, tmp_path, origin
):
    source, site = f"git+{repository.as_uri()}", tmp_path / "site"
    if origin == "wheel":
        uv("build", "--no-build-isolation", "--out-dir", tmp_path, cwd=repository)
        (source,) = tmp_path.glob("*.whl")
    uv(
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
        source,
        cwd=tmp_path,
    )
    shutil.rmtree(repository)
    assert (site / "gseg_monitor" / "py.typed").exists()

    expected = command("demo", "--report", "expected.html").out
    for compiled in (PROJECT / "gseg_monitor").rglob("*.nb[ic]"):  # Compiling again takes long.
        copy = site / compiled.relative_to(PROJECT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, copy)
    # With -S the .pth file that points at the checkout is not read.
    paths = [site, sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    done = subprocess.run(
        [sys.executable, "-S", site / "bin" / "gseg-monitor", "demo"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, expected), done.stderr
    assert (tmp_path / "gseg-demo.html").read_bytes() == (tmp_path / "expected.html").read_bytes()
