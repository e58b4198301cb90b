"""Solution files: tours, routes and schedules, as the field's programs write them."""

import json
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..instance import CheckedSolution, Instance, Solution
from ..routing import CVRP, split_routes
from ..storage import write_atomically
from .solution_sets import stated_runs
from .source import Source
from .text import Line, naming

SOLUTION_SUFFIXES = {"tsp": ".tour", "cvrp": ".sol", "jssp": ".schedule"}
_ROUTE = re.compile(r"route\s*#?\s*[0-9]*\s*:(.*)", re.IGNORECASE)
_REMARK = re.compile(r"(?!route\b)[a-z][a-z_ ]*[:= \t]\s*\S+", re.IGNORECASE)
# A line of LKH's MTSP_SOLUTION_FILE, such as "1 3 5 1 (#2)  Cost: 12".
_SALESMAN = re.compile(r"([0-9 ]+)\(#[0-9]+\)\s*Cost.*")


def read_solution(instance: Instance, path: str | Path) -> CheckedSolution:
    """The solution to `instance` in the file at `path`, numbered from 0.

    Raises InputError if the file cannot be read. Whether the solution is feasible is for
    `instance.check` to judge.
    """
    with naming(Path(path)):
        source = Source(Path(path))
        if source.is_binary:
            runs = stated_runs(source.data).runs
            if len(runs) != 1 or runs[0] is None:
                raise InputError(f"holds {sum(map(bool, runs)):,} solutions, where one is needed")
            return solution_of(instance, runs[0].visits)
        if source.text.lstrip().startswith(("[", "{")):
            return _from_json(instance, source.json)
        lines = [line for line in source.lines if not line.text.startswith("#")]
        if not lines:
            raise InputError("is empty; name a solution file")
        if isinstance(instance, CVRP):
            return _routes(lines, instance)
        if instance.problem == "tsp":
            return _tour(lines, instance.size)
        return [line.integers() for line in lines]


def solution_of(instance: Instance, visits: list[int]) -> CheckedSolution:
    """The tour or routes of `instance` that one list of `visits` from 0 stands for."""
    if instance.problem == "cvrp":
        return split_routes(visits)
    closed = len(visits) == instance.size + 1 and visits[0] == visits[-1]
    return visits[:-1] if closed else visits


def _from_json(instance: Instance, content: object) -> CheckedSolution:
    if isinstance(content, dict):
        content = next((content[k] for k in ("solution", "routes", "tour") if k in content), None)
    if not isinstance(content, list):
        raise InputError("holds no list, and no 'solution', 'routes' or 'tour'; see docs/files.md")
    if instance.problem != "jssp" and _is_flat(content):
        return solution_of(instance, content)
    if instance.problem == "cvrp" and all(map(_is_flat, content)):
        return [route for visits in content for route in split_routes(visits)]
    return content


def _is_flat(values: object) -> bool:
    return isinstance(values, list) and all(type(value) is int for value in values)


def _tour_section(lines: list[Line]) -> list[int] | None:
    """The nodes of a TSPLIB tour as it numbers them, or None if the file is not one."""
    starts = [i for i, line in enumerate(lines) if line.text.upper().startswith("TOUR_SECTION")]
    return _nodes(lines[starts[0] + 1 :]) if starts else None


def _nodes(lines: list[Line]) -> list[int]:
    nodes = [node for line in lines if line.text.upper() != "EOF" for node in _listed(line)]
    while nodes[-1:] == [-1]:
        nodes.pop()
    return nodes


def _listed(line: Line) -> list[int]:
    return Line(line.number, line.text.replace(",", " ")).integers()


def _without_heading(lines: list[Line]) -> list[Line]:
    """Kaggle's files head their one column "Path"."""
    return lines[1:] if re.fullmatch(r'"?[^\W\d][\w ]*"?', lines[0].text) and lines[1:] else lines


def _tour(lines: list[Line], size: int) -> list[int]:
    nodes = _tour_section(lines)
    if nodes is None:
        nodes = _nodes(_without_heading(lines))
        if len(nodes) == size + 1 and nodes[0] == size and nodes[-1] != size:
            nodes = nodes[1:]  # Concorde writes the number of nodes first.
    if len(nodes) == size + 1 and nodes[0] == nodes[-1]:
        nodes.pop()
    first = 0 if 0 in nodes and size not in nodes else 1
    return [node - first for node in nodes]


def _routes(lines: list[Line], instance: CVRP) -> list[list[int]]:
    if (nodes := _tour_section(lines)) is not None:
        return split_routes(nodes) if 0 in nodes else _from_giant_tour(nodes, instance)
    salesmen = [(line, match) for line in lines if (match := _SALESMAN.fullmatch(line.text))]
    if salesmen:
        return _from_giant_tour(_nodes([Line(at.number, m[1]) for at, m in salesmen]), instance)
    if _is_older_hgs(lines):
        return _older_hgs(lines)
    # LKH's .sol files have free text above the word "Solution".
    start = next((i + 1 for i, line in enumerate(lines) if line.text.lower() == "solution"), 0)
    labelled, bare = [], []
    for line in _without_heading(lines[start:] or lines):
        if match := _ROUTE.fullmatch(line.text):
            labelled.append(_listed(Line(line.number, match[1])))
        elif re.fullmatch(r"[0-9,\s]+", line.text):
            bare.append(_listed(line))
        elif not _REMARK.fullmatch(line.text):
            raise line.error("expected 'Route #1: 3 1 2' or 'Cost 123'; see docs/files.md")
    if labelled and bare:
        raise InputError("has numbers outside its 'Route' lines; put each route on one line")
    if not labelled and not bare and instance.size > 1:
        raise InputError("has no line such as 'Route #1: 3 1 2'; see docs/files.md")
    rows = labelled or bare
    visits = [node for row in rows for node in row]
    depot = instance.depot_in_file + 1
    if (
        0 not in visits
        and visits.count(depot) > 1
        and visits[0] == depot
        and max(visits) == instance.size
    ):
        return _from_giant_tour(visits, instance)
    if bare and 0 in visits:  # Zeros end the routes, so line breaks mean nothing.
        return split_routes(visits)
    return [route for row in rows for route in split_routes(row)]


def _from_giant_tour(nodes: list[int], instance: CVRP) -> list[list[int]]:
    """Routes from a cycle in the instance file's numbering, where extra nodes are depots too."""
    depot = instance.depot_in_file + 1
    visits = [
        0 if node == depot or instance.size < node <= len(nodes) else node - (node > depot)
        for node in nodes
    ]
    start = visits.index(0) if 0 in visits else 0
    return split_routes(visits[start:] + visits[:start])


def _is_older_hgs(lines: list[Line]) -> bool:
    widths = [len(line.text.split()) if line.is_numeric() else 0 for line in lines[:5]]
    return widths[:4] == [1] * 4 and len(widths) == 5 and widths[4] >= 8


def _older_hgs(lines: list[Line]) -> list[list[int]]:
    """Four lines of one number; then for each route five numbers, a count, and 0 ... 0."""
    routes = []
    for line in lines[4:]:
        visits = Line(line.number, " ".join(line.text.split()[6:])).integers()
        if visits[:1] != [0] or visits[-1] != 0:
            raise line.error("a route must follow six numbers, from 0 and back to 0; correct it")
        routes += split_routes(visits)
    return routes


def write_solution(instance: Instance, solution: Solution, path: str | Path) -> None:
    """Write `solution` to `path`: as JSON if the name ends in .json, else in the field's layout.

    Raises Infeasible, and writes nothing, if it is no solution to `instance`.
    """
    checked = instance.check(solution)
    if Path(path).suffix.lower() == ".json":
        text = json.dumps(checked) + "\n"
    else:
        text = solution_text(instance.problem, instance.name, checked, instance.objective(checked))
    write_atomically(Path(path), text.encode(errors="replace"))


def solution_text(problem: str, name: str, solution: Any, objective: float) -> str:
    """A checked `solution` to the instance `name`, in the usual layout for its `problem`."""
    cost = f"{objective:.15g}"
    if problem == "tsp":
        lines = [f"NAME : {' '.join(name.split())}", f"COMMENT : Length {cost}"]
        lines += ["TYPE : TOUR", f"DIMENSION : {len(solution)}", "TOUR_SECTION"]
        lines += [*(str(node + 1) for node in solution), "-1", "EOF"]
    elif problem == "cvrp":
        routes = enumerate(solution, start=1)
        lines = [f"Route #{number}: {' '.join(map(str, route))}" for number, route in routes]
        lines.append(f"Cost {cost}")
    else:
        lines = [f"# Makespan {cost}. A line per job: the start time of each of its operations."]
        lines += (" ".join(map(str, starts)) for starts in solution)
    return "\n".join([*lines, ""])
