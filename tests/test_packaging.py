import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("datasets", "solvers", "harness")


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


def test_imports_point_one_way():
    for package, banned in (("datasets", "solvers|harness|torch"), ("solvers", "harness")):
        for path in (ROOT / package).rglob("*.py"):
            assert not re.search(rf"^\s*(from|import) \.*({banned})\b", path.read_text(), re.M), (
                path
            )
