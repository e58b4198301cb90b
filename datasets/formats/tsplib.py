"""TSPLIB and CVRPLIB instance files."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, OtherContent, nearest
from ..instance import MAX_NODES
from ..metrics import METRICS
from ..routing import CVRP, TSP, Routing
from .text import Line

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*[:=]?\s*(.*)")
_REMARKS = ("COMMENT", "BEST_KNOWN", "OPTIMUM", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_HEADERS = ("NAME", "TYPE", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_SECTIONS = tuple(
    f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "DISPLAY_DATA")
)
_CONSTRAINTS = re.compile(
    "DISTANCE|VEHICLES|SALESMEN|SERVICE_TIME|TIME_WINDOW|FIXED_EDGES|EDGE_DATA|BACKHAUL|PICKUP|"
    "RELEASE|PRIZE|LINEHAUL"
)
# These families say EUC_2D, but their published costs are unrounded.
_UNROUNDED = re.compile(r"(CMT|Golden_?|Li_?|tai)[0-9]+[a-d]?(\.vrp)?", re.IGNORECASE)
# A symmetric matrix's columns are its rows, so each column layout is the opposite row layout.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


@dataclass
class _Document:
    headers: dict[str, Line] = field(default_factory=dict)
    sections: dict[str, list[Line]] = field(default_factory=dict)
    closed: bool = False

    def word(self, key: str, default: str = "") -> str:
        words = self.headers[key].text.strip("\"'").split() if key in self.headers else []
        return words[0].upper() if words else default

    def number(self, key: str) -> float:
        if key not in self.headers:
            raise InputError(f"{key} is missing; add it")
        numbers = self.headers[key].numbers()
        if len(numbers) != 1:
            raise self.headers[key].error(f"{key} must be one number")
        return numbers[0]

    def section(self, key: str) -> list[Line]:
        if key not in self.sections:
            raise InputError(f"{key} is missing; is the file complete?")
        return self.sections[key]


def looks_like_tsplib(lines: list[Line]) -> bool:
    starts = (_KEYWORD.match(line.text) for line in lines[:30])
    return any(start and start[1].upper() in (*_HEADERS[1:], *_SECTIONS) for start in starts)


def parse_tsplib(lines: list[Line], name: str) -> Routing:
    document = _scan(lines)
    has_loads = "CAPACITY" in document.headers or "DEMAND_SECTION" in document.sections
    kind = document.word("TYPE", "CVRP" if has_loads else "TSP")
    if kind == "TSP" and has_loads:
        raise InputError("TYPE is TSP, but it has a capacity or demands; set TYPE to CVRP")
    size = document.number("DIMENSION")
    if not (size.is_integer() and 1 <= size <= MAX_NODES):
        raise InputError(
            f"DIMENSION is {size:g}; it must be a whole number from 1 to {MAX_NODES:,}"
        )
    fields = _distances(document, int(size))
    fields["rounded"] = not _UNROUNDED.fullmatch(document.word("NAME", name))
    if kind == "TSP":
        return TSP(name=name, **fields)

    demands, first = _by_node(document, "DEMAND_SECTION", int(size), 1)
    depot = _depot(document, int(size), first)
    order = np.array([depot, *range(depot), *range(depot + 1, int(size))])
    if "matrix" in fields:
        fields["matrix"] = fields["matrix"][np.ix_(order, order)]
    else:
        fields["coordinates"] = fields["coordinates"][order]
    capacity: Any = document.number("CAPACITY")
    return CVRP(name=name, demands=demands[order, 0], capacity=capacity, **fields)


def _scan(lines: list[Line]) -> _Document:
    document, section = _Document(), None
    for line in lines:
        if line.text.startswith("#"):
            continue
        if document.closed and line.text.upper() != "EOF":
            raise line.error("text after EOF; keep one instance in a file")
        match = _KEYWORD.fullmatch(line.text)
        if match is None:
            if section is None:
                raise line.error(f"{line.text[:40]!r} stands in no section; is a keyword missing?")
            section.append(line)
            continue
        key, rest, section = match[1].upper(), Line(line.number, match[2]), None
        if key in document.headers or key in document.sections:
            raise line.error(f"{key} is given twice; remove one")
        if key == "EOF":
            document.closed = True
        elif key in _SECTIONS:
            section = document.sections[key] = [rest] if rest.text else []
        elif key in _HEADERS:
            document.headers[key] = rest
            if key == "TYPE" and (kind := document.word(key)) not in ("TSP", "CVRP"):
                known = re.fullmatch(r"ATSP|HCP|SOP|TOUR|\w*(VRP|TSP|PDP)\w+|\w+VRP", kind)
                refusal = OtherContent if known else InputError
                raise refusal(f"TYPE {kind[:40]} is not supported; only TSP and CVRP files are")
        elif _CONSTRAINTS.match(key):
            raise OtherContent(
                f"{key} changes the problem and is not supported; remove it to solve the plain one"
            )
        elif key not in _REMARKS:
            hint = nearest(key, map(str.lower, _HEADERS + _SECTIONS))
            raise line.error(f"unknown keyword {key[:40]}{hint}; correct or remove it")
    return document


def _distances(document: _Document, size: int) -> dict[str, Any]:
    metric = document.word("EDGE_WEIGHT_TYPE")
    if metric == "EXPLICIT":
        return {"matrix": _matrix(document, size)}
    if metric not in METRICS:
        problem = f"{metric[:40]} is not supported" if metric else "is missing"
        raise InputError(f"EDGE_WEIGHT_TYPE {problem}; use EXPLICIT or one of {', '.join(METRICS)}")
    if "EDGE_WEIGHT_SECTION" in document.sections:
        raise InputError(f"it has both {metric} and a matrix; set EDGE_WEIGHT_TYPE to EXPLICIT")
    points, _ = _by_node(document, "NODE_COORD_SECTION", size, METRICS[metric].dimensions)
    return {"coordinates": points, "metric": metric}


def _matrix(document: _Document, size: int) -> np.ndarray:
    layout = document.word("EDGE_WEIGHT_FORMAT")
    if layout == "FULL_MATRIX":
        expected = size * size
    elif layout in _TRIANGLES:
        expected = size * (size + (1 if "DIAG" in layout else -1)) // 2
    else:
        raise InputError(
            f"EDGE_WEIGHT_FORMAT must be FULL_MATRIX or one of {', '.join(_TRIANGLES)}"
        )
    rows = (np.array(line.numbers()) for line in document.section("EDGE_WEIGHT_SECTION"))
    values = np.concatenate([np.empty(0), *rows])
    if len(values) != expected:
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(values):,} numbers, where {layout} of DIMENSION {size} "
            f"has {expected:,}; is the file complete?"
        )
    if layout == "FULL_MATRIX":
        return values.reshape(size, size)
    indices, diagonal = _TRIANGLES[layout]
    matrix = np.zeros((size, size))
    matrix[indices(size, diagonal)] = values
    return matrix + matrix.T


def _by_node(document: _Document, key: str, size: int, columns: int) -> tuple[np.ndarray, int]:
    """The section's values in node order, and the first node's number."""
    lines = document.section(key)
    rows = [line.numbers() for line in lines]
    if len(rows) != size:
        raise InputError(f"{key} has {len(rows):,} lines, but DIMENSION is {size:,}; correct one")
    first = 0 if [row[0] for row in rows] == list(range(size)) else 1
    values = np.full((size, columns), np.nan)
    for line, (node, *row) in zip(lines, rows, strict=True):
        if len(row) != columns:
            raise line.error(f"expected a node number and {columns} values; correct the line")
        index = int(node) - first if node.is_integer() else -1
        if not 0 <= index < size or not np.isnan(values[index, 0]):
            raise line.error(f"node {node:g} is repeated or out of range; number them 1 to {size}")
        values[index] = row
    return values, first


def _depot(document: _Document, size: int, first: int) -> int:
    if document.closed and "DEPOT_SECTION" not in document.sections:
        return 0
    depots = [node for line in document.section("DEPOT_SECTION") for node in line.integers()]
    if depots[-1:] == [-1]:
        depots.pop()
    if len(depots) > 1:
        raise OtherContent("DEPOT_SECTION names several depots; only one is supported")
    if not depots or not 0 <= depots[0] - first < size:
        raise InputError("DEPOT_SECTION must name one of the nodes; correct it")
    return depots[0] - first


def tsplib_text(instance: Routing) -> str:
    """The instance as a file, with every digit. The format cannot say that it is unrounded."""

    def numbered(rows: np.ndarray) -> list[str]:
        return [f"{node} {_joined(row)}" for node, row in enumerate(rows, start=1)]

    lines = [
        "NAME : instance",
        f"TYPE : {instance.problem.upper()}",
        f"DIMENSION : {instance.size}",
    ]
    if isinstance(instance, CVRP):
        lines.append(f"CAPACITY : {instance.capacity}")
    lines.append(f"EDGE_WEIGHT_TYPE : {instance.metric}")
    if instance.coordinates is not None:
        lines += ["NODE_COORD_SECTION", *numbered(instance.coordinates)]
    else:
        lines += ["EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"]
        lines += map(_joined, instance.distances())
    if isinstance(instance, CVRP):
        lines += [
            "DEMAND_SECTION",
            *numbered(instance.demands[:, None]),
            "DEPOT_SECTION",
            "1",
            "-1",
        ]
    return "\n".join([*lines, "EOF", ""])


def _joined(row: np.ndarray) -> str:
    whole = np.array_equal(row, np.round(row))
    return " ".join(map(repr, (row.astype(np.int64) if whole else row).tolist()))
