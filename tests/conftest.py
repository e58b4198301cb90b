import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

# Two test processes share the cores, so neither may take them all.
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")


class PublicData:
    """A folder of other people's files. Asking for one that is not there skips the test."""

    def __init__(self, folder):
        self.folder = folder.resolve()

    def __truediv__(self, name):
        if not (path := self.folder / name).exists():
            pytest.skip(f"no {path}: see `make test-data` in CONTRIBUTING.md")
        return PublicData(path) if name in ("cvrplib", "tsplib", "jsplib", "xe") else path

    def glob(self, pattern):
        return list(self.folder.glob(pattern)) or pytest.skip(f"no {pattern} in {self.folder}")

    @property
    def parent(self):
        return self.folder.parent


@pytest.fixture(scope="session")
def public_data():
    """Other people's instances, solutions and checkpoints."""
    return PublicData(Path(os.environ.get("EASBENCH_TEST_DATA", ROOT / ".test-data")))


def command(*arguments):
    return [str(Path(sys.executable).with_name("easbench")), *map(str, arguments)]


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in a scratch folder. No run may ever show a traceback."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            command(*arguments),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | (env or {}),
            timeout=280,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    run.command = command
    return run


@pytest.fixture
def adapter(tmp_path):
    """Writes a one-file TSP solver whose `solve` has this body, and returns its path."""

    def write(body, name="mine", extra=""):
        path = tmp_path / f"{name}.py"
        path.write_text(
            "import os, signal, subprocess, sys, time\n"
            "from pathlib import Path\n"
            "from easbench.solvers import Result, Solver, Unsupported\n"
            "class Mine(Solver):\n"
            f"    name = {name!r}\n"
            "    problems = ('tsp',)\n"
            f"{textwrap.indent(textwrap.dedent(extra), ' ' * 4)}\n"
            "    def solve(self, instance, run):\n"
            "        tour = list(range(instance.size))\n"
            f"{textwrap.indent(textwrap.dedent(body), ' ' * 8)}\n"
        )
        return str(path)

    return write


@pytest.fixture(autouse=True)
def no_real_downloads(monkeypatch, tmp_path):
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "no-mirror").as_uri())
