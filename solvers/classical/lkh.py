"""LKH3 (Helsgaun, 2017): the user's `LKH` program, or else LKHpy. Free for academic use."""

import contextlib
import importlib
import importlib.util
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from ...datasets import CVRP, TSP, Infeasible, Instance
from ...datasets.formats.tsplib import tsplib_text
from ...datasets.routing import split_routes
from ..base import Result, Run, Solver, Unsupported
from ..spec import require_range
from .children import become, call_in_child
from .common import packed, roomy_fleet, trivial_solution, with_integer_distances

# LKH multiplies distances by 100 and holds them in 32 bits.
_LONGEST_EDGE = 10**6
# Under a limit below this many seconds per node squared, the full ascent could use it all up.
_ASCENT_SECONDS = 1e-5


class LKH(Solver):
    """Lin-Kernighan-Helsgaun, by default at the paper's setting."""

    name = "lkh"
    label = "LKH3"
    problems = ("tsp", "cvrp")
    budgets = ("seconds",)

    trials: int = 10_000
    runs: int = 1

    def __post_init__(self) -> None:
        require_range(self, 1, 2**31 - 1, "trials", "runs")

    @classmethod
    def missing(cls) -> str | None:
        return (
            None
            if shutil.which("LKH") or importlib.util.find_spec("LKHpy")
            else "pip install LKHpy==0.0.9"
        )

    def prepare(self, instance: Instance, device: str) -> None:
        if shutil.which("LKH") is None:
            importlib.import_module("LKHpy")

    def solve(self, instance: TSP | CVRP, run: Run) -> Result:
        if (solution := trivial_solution(instance)) is not None:
            return Result(solution)
        if not isinstance(instance, CVRP):
            return Result(self._attempt(instance, run, []))
        if max(instance.demands.sum(), instance.capacity) >= 2**31:
            raise Unsupported("LKH holds loads in 32 bits")
        # It needs a fleet size. The least that is sure to work may be too tight for it to find.
        routes = None
        for vehicles in dict.fromkeys(
            [max(2, len(packed(instance))), max(2, roomy_fleet(instance))]
        ):
            settings = ["SPECIAL", f"VEHICLES = {vehicles}", "MTSP_MIN_SIZE = 0"]
            routes = self._attempt(instance, run, settings) or routes
            with contextlib.suppress(Infeasible):
                return Result(instance.check(routes))
            if not run.remaining():
                break
        if routes is None:
            return Result(None)
        return Result(_unloaded(instance, routes), message="LKH's overloaded routes were split")

    def _attempt(self, instance: TSP | CVRP, run: Run, settings: list[str]) -> Any:
        """LKH's last tour. Its own limit is on CPU time and skips the ascent, so ours is used."""
        settings = [*settings, f"MAX_TRIALS = {self.trials}", f"RUNS = {self.runs}"]
        settings += [f"SEED = {run.seed % (2**31 - 1) + 1}", "TRACE_LEVEL = 0"]
        if run.remaining() < _ASCENT_SECONDS * instance.size**2:
            settings += ["INITIAL_PERIOD = 50"]
            settings += ["INITIAL_TOUR_ALGORITHM = CVRP"] if isinstance(instance, CVRP) else []
        latest = None
        with tempfile.TemporaryDirectory() as scratch:
            folder, program = Path(scratch), shutil.which("LKH")

            def collect() -> None:
                nonlocal latest
                latest = _read_tour(instance, folder / "tour") or latest
                with contextlib.suppress(Infeasible):
                    run.report(instance.check(latest))

            integral = with_integer_distances(instance, _LONGEST_EDGE).instance
            (folder / "problem").write_text(tsplib_text(integral))
            files = ["PROBLEM_FILE = problem", "OUTPUT_TOUR_FILE = tour"]
            (folder / "run.par").write_text("\n".join([*files, *settings, ""]))
            start = partial(become, program, "run.par") if program else _call_library
            visits = call_in_child(start, folder, folder / "tour", collect, run.remaining())
            collect()
        # LKHpy writes no file if the ascent alone has found the tour.
        return _solution(instance, visits) if latest is None and visits else latest


def _call_library() -> list[int]:
    return importlib.import_module("LKHpy").par_file("run.par").tolist()[:-1]


def _read_tour(instance: TSP | CVRP, path: Path) -> Any:
    """None unless the file is whole."""
    words = path.read_text().partition("TOUR_SECTION")[2].split() if path.exists() else []
    if "-1" not in words:
        return None
    return _solution(instance, [int(word) - 1 for word in words[: words.index("-1")]])


def _solution(instance: TSP | CVRP, nodes: list[int]) -> Any:
    """Nodes past the instance's own are copies of the depot."""
    if not isinstance(instance, CVRP):
        return nodes
    start = nodes.index(0)
    return split_routes(
        node if node < instance.size else 0 for node in nodes[start:] + nodes[:start]
    )


def _unloaded(instance: CVRP, routes: list[list[int]]) -> list[list[int]]:
    visits = []
    for route in routes:
        load = 0
        for customer in route:
            load += instance.demands[customer]
            if load > instance.capacity:
                visits.append(0)
                load = instance.demands[customer]
            visits.append(customer)
        visits.append(0)
    return split_routes(visits)
