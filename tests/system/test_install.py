"""SurgeFuse installed outside the checkout: from its wheel, and from a git URL."""

import csv
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from itertools import groupby
from pathlib import Path

import pytest
from matplotlib.image import imread

from tests.support.processes import clean_environment
from tests.support.requirements import ROOT

SOURCES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "shared", "services")
WHERE = """
from importlib.util import find_spec
print(*(getattr(find_spec(name), "origin", None) for name in ("surgefuse", "surgefuse_services")))
"""


def run(*command, cwd, **settings):
    environment = {name: value for name, value in clean_environment(**settings).items() if not name.startswith("GIT_")}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The work tree's files as they stand, committed to a scratch repository."""
    folder = tmp_path_factory.mktemp("repository")
    for source in (ROOT / name for name in SOURCES):
        if source.is_dir():
            shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(source, folder)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "--message", "Everything"]):
        run(*git, *arguments, cwd=folder)
    return folder


def install(requirement, folder):
    """The command, in a new environment that borrows this one's dependencies.

    A folder named in a .pth file has its own .pth files ignored, so the editable checkout stays out of reach.
    """
    venv.create(folder / "venv")
    python, packages = folder / "venv/bin/python", next(folder.glob("venv/lib/*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    assert run(python, "-c", WHERE, cwd=folder).split() == ["None", "None"]
    options = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile")
    run(python, "-m", "pip", "install", *options, requirement, cwd=folder)
    assert all(Path(found).is_relative_to(packages) for found in run(python, "-c", WHERE, cwd=folder).split())
    return folder / "venv/bin/surgefuse"


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, cwd=repository)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_web_page(wheel):
    page = {path.name for path in (ROOT / "services/surgefuse_services/web/static").iterdir()}
    assert page == {Path(name).name for name in zipfile.ZipFile(wheel).namelist() if "/web/static/" in name}


def test_the_demo_runs_from_the_wheel_and_its_errors_fall(wheel, tmp_path):
    command = install(wheel, tmp_path)
    printed = run(command, "demo", "--out", "maps", cwd=tmp_path, data=tmp_path / "real-data")

    assert "synthetic" in printed
    assert not (tmp_path / "real-data").exists()
    with (tmp_path / "maps/errors.csv").open() as file:
        acts = {product: list(rows) for product, rows in groupby(csv.DictReader(file), lambda row: row["product"])}
    assert list(acts) == ["Return levels", "Emulator", "Fused field"]
    for rows in acts.values():
        versions, errors_m = [int(row["version"]) for row in rows], [float(row["error_m"]) for row in rows]
        assert versions == sorted(set(versions))
        assert errors_m[-1] < errors_m[0] / 2
        assert all(f"{error_m:.3f} m" in printed for error_m in errors_m)
    for name in ("field", "forecast", "return-levels", "next-storms", "errors", "truth"):
        assert imread(tmp_path / f"maps/{name}.png").std() > 0.05, f"{name}.png is blank"


def test_a_git_url_installs_the_same_files_and_they_run(repository, wheel, tmp_path):
    command = install(f"git+{repository.as_uri()}", tmp_path)

    packages, built = next(tmp_path.glob("venv/lib/*/site-packages")), zipfile.ZipFile(wheel)
    for name in (name for name in built.namelist() if ".dist-info/" not in name):
        assert (packages / name).read_bytes() == built.read(name), name
    run(command, "demo", "--inputs-only", "--out", "inputs", cwd=tmp_path)
    run(command, "--data", "data", "study", "create", "toy", "--mesh", "inputs/fort.14", cwd=tmp_path)
    assert "toy" in run(command, "--data", "data", "study", "list", cwd=tmp_path)
