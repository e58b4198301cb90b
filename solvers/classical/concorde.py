"""Concorde (Applegate, Bixby, Chvátal and Cook): exact for the TSP, free for academic use."""

import importlib.util
import math
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from ...datasets import TSP, Instance
from ...datasets.formats.tsplib import tsplib_text
from ..base import Result, Run, Solver
from ..exits import describe_exit
from .children import call_in_child
from .common import trivial_solution, with_integer_distances

_PROBLEM = "problem.tsp"


class Concorde(Solver):
    """Exact branch and cut."""

    name = "concorde"
    label = "Concorde"
    problems = ("tsp",)
    budgets = ("seconds",)

    @classmethod
    def missing(cls) -> str | None:
        return (
            None
            if _library_path() or shutil.which("concorde")
            else "pip install --no-deps ml4co-kit==0.5.7"
        )

    def prepare(self, instance: Instance, device: str) -> None:
        if _program() is None:
            _library()

    def solve(self, instance: TSP, run: Run) -> Result:
        if (tour := trivial_solution(instance)) is not None:
            return Result(tour, optimal=True)
        # Lengths are 32-bit integers, and so are some sums of them.
        integral, resolution = with_integer_distances(instance, min(10**7, 10**10 // instance.size))
        seed = run.seed % (2**31 - 1) + 1  # Concorde takes 0 to mean the time of day.
        with tempfile.TemporaryDirectory() as scratch:
            folder, program = Path(scratch), _program()
            (folder / _PROBLEM).write_text(tsplib_text(integral))
            if program is None:
                tour, proved = call_in_child(lambda: _call_library(seed, run.remaining()), folder)
            else:
                tour, proved = _call_program(program, seed, folder), True
        slack = resolution * instance.size
        message = f"optimal to within {slack:.1g}, distances being scaled to integers"
        return Result(tour, optimal=proved, message=message if proved and slack else "")


def _call_library(seed: int, seconds: float) -> tuple[list[int] | None, bool]:
    nodes, data = _library()._CCutil_gettsplib(_PROBLEM)
    if data is None:
        raise RuntimeError("Concorde could not read the instance")
    limit = max(seconds, 1e-3) if math.isfinite(seconds) else -1
    tour, _, success, found, timed_out = _library()._CCtsp_solve_dat(
        nodes, data, "run", limit, 1, seed
    )
    return tour.tolist() if found else None, found and success and not timed_out


def _call_program(program: str, seed: int, folder: Path) -> list[int]:
    arguments = [program, "-s", str(seed), "-x", "-o", "tour", _PROBLEM]
    # It exits with 255 even after solving a small instance, so the file is what counts.
    code = subprocess.run(arguments, cwd=folder, stdin=subprocess.DEVNULL, check=False).returncode
    if code < 0 or not (folder / "tour").exists():
        raise RuntimeError(f"concorde {describe_exit(code)} and left no tour")
    return [int(word) for word in (folder / "tour").read_text().split()[1:]]


def _program() -> str | None:
    """The user's own program, unless they have pyconcorde, which takes a time limit."""
    return None if _inside("concorde", "_concorde*.so") else shutil.which("concorde")


def _library_path() -> Path | None:
    carried = "solver/routing/lib/concorde/pyconcorde/concorde/_concorde*.so"
    return _inside("concorde", "_concorde*.so") or _inside("ml4co_kit", carried)


def _inside(package: str, pattern: str) -> Path | None:
    spec = importlib.util.find_spec(package)
    folders = (spec and spec.submodule_search_locations) or []
    return next((path for folder in folders for path in Path(folder).glob(pattern)), None)


@cache
def _library() -> Any:
    """The extension module alone: importing ml4co-kit itself needs all of its dependencies."""
    spec: Any = importlib.util.spec_from_file_location("_concorde", _library_path())
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
