import importlib
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PACKAGES = ("datasets", "solvers", "harness")


@pytest.mark.slow
def test_the_wheel_holds_every_module_and_data_file_and_no_top_level_datasets(tmp_path):
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    files = {
        f"easbench/{path.relative_to(tmp_path)}" for path in tmp_path.rglob("*") if path.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manual_lists_exactly_the_public_names(package):
    manual = (ROOT / "docs" / "python.md").read_text()
    (row,) = re.findall(rf"^\| `easbench\.{package}` \|(.*)", manual, re.M)
    module = importlib.import_module(f"easbench.{package}")
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize(
    ("package", "failing"),
    # typer crashes on a list option that was left out.
    [("typer", "0.19.1")],
)
def test_no_version_that_is_known_to_fail_is_allowed(package, failing):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = {one.name: one.specifier for one in map(Requirement, project["dependencies"])}
    assert failing not in allowed[package]
