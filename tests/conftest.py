import os
import subprocess
import sys
import textwrap
import venv
from pathlib import Path

import numpy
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
    """Runs the real command in a scratch folder. It may show no traceback but a solver's."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            command(*arguments),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | (env or {}),
            timeout=280,
        )
        assert "Traceback" not in done.stderr.replace("  | Traceback", ""), done.stderr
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


@pytest.fixture(autouse=True, scope="session")
def neutral_login(tmp_path_factory):
    """pytest names its folders after the user, and a store would take that name out of SPECs."""
    tmp_path_factory.getbasetemp()
    os.environ["LOGNAME"] = "tester"


@pytest.fixture(autouse=True)
def no_real_downloads(monkeypatch, tmp_path):
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "no-mirror").as_uri())


def make_environment(folder):
    """A virtual environment that has numpy and nothing else. Returns its interpreter."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    for path in Path(numpy.__file__).parents[1].glob("numpy*"):
        (packages / path.name).symlink_to(path)
    return folder / "bin" / "python"


@pytest.fixture
def new_python(tmp_path):
    """The interpreter of an environment that a test may change."""
    return make_environment(tmp_path / "venv")


@pytest.fixture(scope="session")
def other_python(tmp_path_factory):
    """An interpreter without easbench. EASBENCH_TEST_PYTHON can name one of another version."""
    named = os.environ.get("EASBENCH_TEST_PYTHON")
    return Path(named) if named else make_environment(tmp_path_factory.mktemp("venv"))


@pytest.fixture(params=["here", "own environment"])
def function_file(request, tmp_path, other_python):
    """Writes a file with `def solve`, and returns its SPEC: for our interpreter, then another."""

    def write(source, name="mine", **options):
        (path := tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        options |= {} if request.param == "here" else {"python": other_python}
        return ":".join([str(path), ",".join(f"{k}={v}" for k, v in options.items())]).rstrip(":")

    return write
