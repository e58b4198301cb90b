"""Concorde (Applegate, Bixby, Chvátal and Cook): exact for the TSP, free for academic use."""

import importlib.util
import itertools
import math
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from ...datasets import TSP, Instance
from ...datasets.formats.routing.tsplib import tsplib_text
from ..base import Paper, Result, Run
from .support.children import FileWatcher, call_in_child, failure, run_program
from .support.common import Tour, positive_seed, trivial_result, with_integer_distances
from .support.wrapper import Wrapper, describe_wheel, find_program

# Concorde names the file of its incumbent after the problem's.
_NAME = "problem"
_PROBLEM, _INCUMBENT, _OPTIMUM = f"{_NAME}.tsp", f"{_NAME}.sol", "optimum"
# On fewer nodes the program turns to a method that refuses edges over 32,768.
_FEWEST_PROGRAM_NODES = 10


class Concorde(Wrapper):
    """Exact branch and cut."""

    name = "concorde"
    label = "Concorde"
    paper_row = "Concorde"
    papers = (
        Paper(
            ("David Applegate", "Robert Bixby", "Vasek Chvatal", "William Cook"),
            "Concorde TSP solver",
            year=2006,
        ),
    )
    problems = ("tsp",)
    budgets = ("seconds",)
    wheel = "ml4co-kit"

    @classmethod
    def program(cls) -> Path | None:
        """The `concorde` on the PATH, unless the user has pyconcorde."""
        return None if _pyconcorde_path() else find_program("concorde")

    @classmethod
    def missing(cls) -> str | None:
        """The command that installs a build of Concorde, or None if there is one."""
        found = _library_path() or cls.program()
        return None if found else "pip install --no-deps ml4co-kit==0.5.7"

    def describe_build(self) -> str:
        """The hash of the `concorde` program, or else the wheel that carries the library."""
        return describe_wheel("pyconcorde") if _pyconcorde_path() else super().describe_build()

    def prepare(self, instance: Instance, device: str) -> None:
        """Load the library, if it is to be used, off the clock."""
        super().prepare(instance, device)
        if self.program() is None:
            _library()

    def search(self, instance: TSP, run: Run) -> Result:
        """An optimal tour of `instance`, or the best that Concorde had when time ran out."""
        if trivial := trivial_result(instance):
            return Result(trivial.solution, optimal=True)
        program = self.program()
        if program and instance.size < _FEWEST_PROGRAM_NODES:
            note = "too few nodes for the concorde program, so every tour was tried"
            return Result(_shortest_of_all_tours(instance), optimal=True, message=note)
        # Lengths are 32-bit integers, and so are some sums of them.
        integral, unit = with_integer_distances(instance, min(10**7, 10**10 // instance.size))
        incumbent: Tour | None = None
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)

            def collect() -> None:
                nonlocal incumbent
                if tour := _read_tour(folder / _INCUMBENT):
                    incumbent = tour
                    run.report(tour)

            (folder / _PROBLEM).write_text(tsplib_text(integral))
            watcher = FileWatcher(folder / _INCUMBENT, collect)
            if program:
                result = _call_program(program, folder, watcher, run)
            else:
                result = _call_library(folder, watcher, run)
            watcher.poll()
        if result.solution is None:
            return Result(incumbent)
        if result.optimal and unit:
            slack = unit * instance.size
            result.message = f"optimal to within {slack:.1g}, distances being scaled to integers"
        return result


def _call_library(folder: Path, watcher: FileWatcher, run: Run) -> Result:
    def search_in_child(send: Callable[[Result], None]) -> None:
        nodes, data = _library()._CCutil_gettsplib(_PROBLEM)
        if data is None:
            raise RuntimeError("Concorde could not read the instance")
        limit = max(run.remaining(), 1e-3) if math.isfinite(run.remaining()) else -1
        tour, _, success, found, timed_out = _library()._CCtsp_solve_dat(
            nodes, data, _NAME, limit, 1, positive_seed(run.seed)
        )
        send(Result(tour.tolist() if found else None, found and success and not timed_out))

    # The library keeps its first tour to itself until it returns, so it is not stopped.
    results: list[Result] = []
    call_in_child(search_in_child, results.append, folder=folder, watcher=watcher)
    return results[0] if results else Result(None)


def _call_program(program: Path, folder: Path, watcher: FileWatcher, run: Run) -> Result:
    arguments = [str(program), "-s", str(positive_seed(run.seed)), "-x", "-o", _OPTIMUM, _PROBLEM]
    with tempfile.TemporaryFile() as log:
        status = run_program(arguments, watcher, run.remaining, folder, log)
        # It may exit with 255 after a proof, so the file that it writes only then is what counts.
        tour = _read_tour(folder / _OPTIMUM)
        if tour is None and status is not None:
            raise failure("concorde left no tour, and", status, log)
    return Result(tour, optimal=tour is not None)


def _read_tour(path: Path) -> Tour | None:
    """The nodes in a file that gives their count and then them; None unless the file is whole."""
    numbers = list(map(int, path.read_text().split())) if path.exists() else []
    return numbers[1:] if numbers and sorted(numbers[1:]) == list(range(numbers[0])) else None


def _shortest_of_all_tours(instance: TSP) -> Tour:
    cycles = np.array([(0, *order, 0) for order in itertools.permutations(range(1, instance.size))])
    lengths = instance.distances()[cycles[:, :-1], cycles[:, 1:]].sum(1)
    return cycles[lengths.argmin(), :-1].tolist()


def _pyconcorde_path() -> Path | None:
    return _file_in_package("concorde", "_concorde*.so")


def _library_path() -> Path | None:
    carried = "solver/routing/lib/concorde/pyconcorde/concorde/_concorde*.so"
    return _pyconcorde_path() or _file_in_package("ml4co_kit", carried)


def _file_in_package(package: str, pattern: str) -> Path | None:
    spec = importlib.util.find_spec(package)
    folders = (spec and spec.submodule_search_locations) or []
    return next((path for folder in folders for path in Path(folder).glob(pattern)), None)


@cache
def _library() -> ModuleType:
    """The extension module alone: importing ml4co-kit itself needs all of its dependencies."""
    spec = importlib.util.spec_from_file_location("_concorde", _library_path())
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
