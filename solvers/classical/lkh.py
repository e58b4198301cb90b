"""LKH3 (Helsgaun, 2017): the user's `LKH` program, or else LKHpy. Free for academic use."""

import contextlib
import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from ...datasets import CVRP, TSP, Infeasible, Solution
from ...datasets.formats.routing.tsplib import tsplib_text
from ...datasets.problems.routing.routes import split_routes
from ..base import Paper, Result, Run, Unsupported
from ..specs.spec import require_range
from .support.children import FileWatcher, call_in_child, failure, run_program
from .support.common import (
    Routes,
    Tour,
    first_fit_routes,
    fleet_with_spares,
    positive_seed,
    trivial_result,
    with_integer_distances,
)
from .support.wrapper import Wrapper, find_program

# LKH multiplies distances by 100 and holds them in 32 bits.
_LONGEST_EDGE = 10**6
# Under a limit below this many seconds per node squared, the full ascent could use it all up.
_ASCENT_SECONDS = 1e-5
# Kool et al.'s number of trials, and a number that no run reaches within its time limit.
_TRIALS, _ENDLESS_TRIALS = 10_000, 2 * 10**9
_PARAMETERS, _PROBLEM, _TOUR = "run.par", "problem", "tour"


class LKH(Wrapper):
    """Lin-Kernighan-Helsgaun, for 10,000 trials or until the time limit."""

    name = "lkh"
    label = "LKH3"
    paper_row = "LKH3"
    papers = (
        Paper(
            ("Keld Helsgaun",),
            "An extension of the Lin-Kernighan-Helsgaun TSP solver for constrained traveling "
            "salesman and vehicle routing problems",
            "Roskilde University",
            2017,
        ),
    )
    problems = ("tsp", "cvrp")
    budgets = ("seconds",)
    wheel, modules, install = "LKHpy", ("LKHpy",), "pip install LKHpy==0.0.9"

    # Trials in each run. Unless given, 10,000; or, for one run under a time limit, all that fit.
    trials: int | None = None
    runs: int = 1
    # On the CVRP, "tight" allows only the vehicles that first-fit decreasing needs.
    fleet: Literal["spare", "tight"] = "spare"

    def __post_init__(self) -> None:
        require_range(self, 1, 2**31 - 1, "trials", "runs")

    @classmethod
    def program(cls) -> Path | None:
        """The `LKH` on the PATH, if there is one."""
        return find_program("LKH")

    def caveat(self, problem: str) -> str:
        """A note that the tight fleet is a handicap, if it is in force on `problem`."""
        if problem != "cvrp" or self.fleet != "tight":
            return ""
        return (
            "the tight fleet is a handicap, so a win over it says nothing about LKH3 with spare "
            "vehicles"
        )

    def search(self, instance: TSP | CVRP, run: Run) -> Result:
        """LKH's best tour or routes for `instance`, with the fleet's size among the details."""
        if trivial := trivial_result(instance):
            return trivial
        if isinstance(instance, TSP):
            return Result(_best_tour(instance, self._settings(instance, run), run))
        if max(instance.demands.sum(), instance.capacity) >= 2**31:
            raise Unsupported("LKH holds loads in 32 bits")
        fleets = [fleet_with_spares(instance)]
        if self.fleet == "tight":
            # LKH may fail to pack so few vehicles, and then gets the spares.
            fleets.insert(0, len(first_fit_routes(instance)))
        result = Result(None)
        for vehicles in dict.fromkeys(max(2, size) for size in fleets):
            fleet = ["SPECIAL", f"VEHICLES = {vehicles}", "MTSP_MIN_SIZE = 0"]
            if tour := _best_tour(instance, fleet + self._settings(instance, run), run):
                routes = _routes(instance, tour)
                feasible = _split_overloaded(instance, routes)
                result = Result(feasible, details={"vehicles": vehicles})
                if feasible == routes:
                    break
                result.message = "LKH's overloaded routes were split"
            if not run.remaining():
                break
        return result

    def _settings(self, instance: TSP | CVRP, run: Run) -> list[str]:
        settings = [f"RUNS = {self.runs}", f"SEED = {positive_seed(run.seed)}", "TRACE_LEVEL = 0"]
        if run.budget.seconds is not None and self.trials is None and self.runs == 1:
            # We stop LKH by the wall clock. Its own limit only ends it if our process has died.
            settings += [f"MAX_TRIALS = {_ENDLESS_TRIALS}", f"TIME_LIMIT = {run.remaining() + 1}"]
        else:
            settings += [f"MAX_TRIALS = {self.trials or _TRIALS}"]
        if run.remaining() < _ASCENT_SECONDS * instance.size**2:
            settings += ["INITIAL_PERIOD = 50"]
            settings += ["INITIAL_TOUR_ALGORITHM = CVRP"] if isinstance(instance, CVRP) else []
        return settings


def _best_tour(instance: TSP | CVRP, settings: list[str], run: Run) -> Tour | None:
    """The last tour that LKH wrote before it ended or was stopped by the wall clock."""
    best: Tour | None = None
    returned: list[Tour] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def collect() -> None:
            nonlocal best
            if (tour := _read_tour(folder / _TOUR)) and tour != best:
                best = tour
                solution: Solution = tour if isinstance(instance, TSP) else _routes(instance, tour)
                with contextlib.suppress(Infeasible):
                    run.report(instance.check(solution))

        integral, _ = with_integer_distances(instance, _LONGEST_EDGE)
        (folder / _PROBLEM).write_text(tsplib_text(integral))
        files = [f"PROBLEM_FILE = {_PROBLEM}", f"OUTPUT_TOUR_FILE = {_TOUR}"]
        (folder / _PARAMETERS).write_text("\n".join([*files, *settings, ""]))
        watcher = FileWatcher(folder / _TOUR, collect)
        if (program := LKH.program()) is None:
            call_in_child(_call_library, returned.append, run.remaining, folder, watcher)
        else:
            with tempfile.TemporaryFile() as log:
                arguments = [str(program), _PARAMETERS]
                if status := run_program(arguments, watcher, run.remaining, folder, log):
                    raise failure("LKH", status, log)
        collect()
    # LKHpy writes no file if the ascent alone has found the tour.
    return best or next(iter(returned), None)


def _call_library(send: Callable[[Tour], None]) -> None:
    send(importlib.import_module("LKHpy").par_file(_PARAMETERS).tolist()[:-1])


def _read_tour(path: Path) -> Tour | None:
    """The nodes, from 0, of the tour file at `path`; None unless the file is whole."""
    words = path.read_text().partition("TOUR_SECTION")[2].split() if path.exists() else []
    return [int(word) - 1 for word in words[: words.index("-1")]] if "-1" in words else None


def _routes(instance: CVRP, tour: Tour) -> Routes:
    """The routes in LKH's `tour`, where nodes past the instance's own are copies of the depot."""
    start = tour.index(0)
    return split_routes(node if node < instance.size else 0 for node in tour[start:] + tour[:start])


def _split_overloaded(instance: CVRP, routes: Routes) -> Routes:
    """`routes`, with a return to the depot before each customer that does not fit."""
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
