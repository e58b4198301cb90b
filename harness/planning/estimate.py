"""How long a plan will take, by the times of the published runs."""

import csv
import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ...datasets import Instance
from ..record import Json
from .plan import Cell

# The runs that come with the package.
PUBLISHED_RUNS = Path(__file__).parents[1] / "published_runs"
PACES_FILE = "paces.csv"
# A solver's time is taken to be proportional to each of these options. Beside each is its default,
# where that is known.
_WORK_OPTIONS = {"beam": None, "population": None, "copies": 1}
# Options that change what a solver finds, but hardly how long it takes.
_TIMELESS_OPTIONS = {"weights", "fleet", "lr", "lambda", "alpha", "sigma", "imitation"}
# Beyond this ratio of sizes, a published time says too little.
_MAX_SIZE_RATIO = 2.1
# The most instances that a row's estimate looks at.
_SAMPLE = 100


class Pace(NamedTuple):
    """The mean `seconds` of a published row's runs."""

    solver: str
    problem: str
    size: int
    options: dict[str, Json]
    # 0 for none.
    time_limit: float
    iterations: float
    seconds: float


def seconds_per_run(cell: Cell) -> float | None:
    """Roughly the time of one run of `cell` on one core; None if nothing like it is published."""
    if cell.setup.refusal:
        return 0.0
    positions = sorted(at for at, _ in cell.share) if cell.share else range(len(cell.instances))
    sample = [cell.instances[at] for at in positions[:: math.ceil(len(positions) / _SAMPLE)]]
    by_size = {one.size: one for one in sample}
    seconds = {size: _seconds_on(one, cell) for size, one in by_size.items()}
    known = [own for one in sample if (own := seconds[one.size]) is not None]
    return fmean(known) if known else None


def _seconds_on(instance: Instance, cell: Cell) -> float | None:
    budget, facts = cell.setup.budget.for_instance(instance), cell.setup.facts
    estimates = []
    for pace in _paces():
        same = (facts["name"], cell.problem, budget.seconds or 0)
        if (pace.solver, pace.problem, pace.time_limit) != same or budget.solutions:
            continue
        growth, work = instance.size / pace.size, _work_ratio(facts["options"], pace.options)
        if work and abs(math.log(growth)) < math.log(_MAX_SIZE_RATIO):
            if budget.iterations and pace.iterations:
                work *= budget.iterations / pace.iterations
            distance = abs(math.log(growth)), abs(math.log(work))
            estimates.append((distance, pace.seconds * work * growth**2))
    if not estimates:
        return budget.seconds
    return min(min(estimates)[1], budget.seconds or math.inf)


def forecast(cells: Sequence[Cell], pending: Sequence[int], jobs: int = 1, least: float = 0) -> str:
    """A sentence on how long the `pending` runs of `cells` take; empty if under `least` seconds."""
    paces = [(cell, left, seconds_per_run(cell)) for cell, left in zip(cells, pending, strict=True)]
    seconds = sum(left * (pace or 0) for _, left, pace in paces)
    unknown = {cell.setup.spec.name for cell, left, pace in paces if left and pace is None}
    if not seconds or seconds < least:
        return ""
    sentence = f"That takes about {in_words(seconds)} of one CPU core"
    if jobs > 1:
        sentence += f", or {in_words(seconds / jobs)} with {jobs} jobs"
    sentence += ", judging by the time limits and our published runs."
    if unknown:
        sentence += f" Not included, for lack of timing data: {', '.join(sorted(unknown))}."
    return sentence


def in_words(seconds: float) -> str:
    """`seconds` in the largest unit of which there are two or more."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"


def _work_ratio(options: dict[str, Json], published: dict[str, Json]) -> float:
    """The work of `options` relative to the `published` ones; 0 if that is not known."""
    ratio = 1.0
    for key in (options.keys() & published.keys()) - _TIMELESS_OPTIONS:
        own, theirs = (one[key] or _WORK_OPTIONS.get(key) for one in (options, published))
        if key in _WORK_OPTIONS and isinstance(own, int) and isinstance(theirs, int):
            ratio *= own / theirs
        elif own != theirs:
            return 0.0
    return ratio


@cache
def _paces() -> list[Pace]:
    path = PUBLISHED_RUNS / PACES_FILE
    lines = path.read_text("utf-8").splitlines()[1:] if path.exists() else []
    return [
        Pace(solver, problem, int(size), json.loads(options), *map(float, numbers))
        for solver, problem, size, options, *numbers in csv.reader(lines)
    ]
