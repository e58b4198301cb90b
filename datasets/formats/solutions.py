"""Solution files: TSPLIB tours, CVRPLIB routes, schedules, and any of them as JSON."""

import json
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..instance import Instance
from ..storage import write_atomically
from .text import Line, decode, lines_of, naming, read_bytes


def read_solution(instance: Instance, path: str | Path) -> list[Any]:
    """What the file says, numbered from 0. Whether it is feasible is for the instance to judge."""
    with naming(Path(path)):
        text = decode(read_bytes(Path(path)))
        if text.lstrip().startswith("["):
            try:
                return json.loads(text)
            except (ValueError, RecursionError):
                raise InputError("is not valid JSON; correct it") from None
        lines = [line for line in lines_of(text) if not line.text.startswith("#")]
        if not lines:
            raise InputError("is empty; name a solution file")
        return _READERS[instance.problem](lines, instance.size)


def _tour(lines: list[Line], size: int) -> list[int]:
    starts = [i for i, line in enumerate(lines) if line.text.upper().startswith("TOUR_SECTION")]
    body = [line for line in lines[starts[0] + 1 if starts else 0 :] if line.text.upper() != "EOF"]
    nodes = [node for line in body for node in line.integers()]
    while nodes[-1:] == [-1]:
        nodes.pop()
    if not starts and len(nodes) == size + 1 and nodes[0] == size and nodes[-1] != size:
        nodes = nodes[1:]  # Concorde writes the number of nodes first.
    if len(nodes) == size + 1 and nodes[0] == nodes[-1]:
        nodes.pop()
    first = 0 if 0 in nodes and size not in nodes else 1
    return [node - first for node in nodes]


def _routes(lines: list[Line], size: int) -> list[list[int]]:
    routes = []
    for line in lines:
        if match := re.fullmatch(r"route\s*#?\s*[0-9]*\s*:(.*)", line.text, re.IGNORECASE):
            routes.append(Line(line.number, match[1]).integers())
        elif not re.fullmatch(r"(?!route\b)[a-z][a-z_ ]*[:= \t]\s*\S+", line.text, re.IGNORECASE):
            raise line.error("expected 'Route #1: 3 1 2' or 'Cost 123'; see docs/files.md")
    if not routes and size > 1:
        raise InputError("has no line such as 'Route #1: 3 1 2'; see docs/files.md")
    return routes


def _schedule(lines: list[Line], size: int) -> list[list[int]]:
    return [line.integers() for line in lines]


_READERS: dict[str, Any] = {"tsp": _tour, "cvrp": _routes, "jssp": _schedule}


def write_solution(instance: Instance, solution: Any, path: str | Path) -> None:
    checked = instance.check(solution)
    cost = f"{instance.objective(checked):.15g}"
    if Path(path).suffix.lower() == ".json":
        lines = [json.dumps(checked)]
    elif instance.problem == "tsp":
        lines = [
            f"NAME : {' '.join(instance.name.split())}",
            f"COMMENT : Length {cost}",
            "TYPE : TOUR",
        ]
        lines += [f"DIMENSION : {instance.size}", "TOUR_SECTION"]
        lines += [*(str(node + 1) for node in checked), "-1", "EOF"]
    elif instance.problem == "cvrp":
        lines = [f"Route #{i}: {' '.join(map(str, route))}" for i, route in enumerate(checked, 1)]
        lines.append(f"Cost {cost}")
    else:
        lines = [f"# Makespan {cost}. A line per job: the start time of each of its operations."]
        lines += (" ".join(map(str, starts)) for starts in checked)
    write_atomically(Path(path), "\n".join([*lines, ""]).encode(errors="replace"))
