"""TSPLIB and CVRPLIB instance files."""

import re
from dataclasses import dataclass, field
from typing import Any, NotRequired, TypedDict

import numpy as np

from ..common.errors import InputError, OtherContent, nearest
from ..common.text import Line, cut_short_notes
from ..problems.base import MAX_NODES
from ..problems.cvrp.problem import CVRP
from ..problems.cvrptw.problem import CVRPTW
from ..problems.routing.metrics import METRICS
from ..problems.routing.nodes import Routing
from ..problems.tsp.problem import TSP
from .containers.source import Format, Match, Reading, Source, certain_if
from .loads import enough_vehicles

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*[:=]?\s*(.*)")
_ENDS = ("EOF", "END")
_REMARKS = ("COMMENT", "BEST_KNOWN", "OPTIMUM", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_HEADERS = ("NAME", "TYPE", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
# These are accepted only where they leave the problem as it is.
_LIMITS = ("VEHICLES", "DISTANCE", "SERVICE_TIME", "SCALE")
_SECTIONS = tuple(
    f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "DISPLAY_DATA")
)
_WINDOW_TYPES = ("VRPTW", "CVRPTW")
_WINDOW_SECTIONS = ("TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION")
_CONSTRAINTS = re.compile(
    "DISTANCE|VEHICLES|SALESMEN|SERVICE_TIME|TIME_WINDOW|FIXED_EDGES|EDGE_DATA|BACKHAUL|PICKUP|"
    "RELEASE|PRIZE|LINEHAUL"
)
# These families say EUC_2D, but their published costs are unrounded.
_UNROUNDED = re.compile(r"(CMT|Golden_?|Li_?|tai)[0-9]+[a-d]?(\.vrp)?", re.IGNORECASE)
# The published solutions of the older families keep to the k of their names. Those of X do not.
_FIXED_FLEET = re.compile(
    r"(?!X)[\w-]+-n[0-9]+-k[0-9]+|.*(trucks|vehicles) *: *[0-9]", re.IGNORECASE
)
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


class _Distances(TypedDict):
    coordinates: NotRequired[np.ndarray]
    matrix: NotRequired[np.ndarray]
    positions: NotRequired[np.ndarray]
    metric: NotRequired[str]
    rounded: NotRequired[bool]


@dataclass
class _Document:
    headers: dict[str, Line] = field(default_factory=dict)
    sections: dict[str, list[Line]] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    closed: bool = False
    # The first line, if it is a name with no keyword, as in Arnold et al.'s files.
    title: str = ""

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


def _recognise(source: Source) -> Match:
    if source.suffix in (".tsp", ".vrp", ".atsp") and not source.is_binary:
        return Match.CERTAIN
    starts = (_KEYWORD.match(line.text.strip()) for line in source.head)
    # A table may head a column "type" or "capacity".
    keys = {start[1].upper() for start in starts if start and not start[2].startswith((",", ";"))}
    return certain_if(keys & {*_HEADERS[4:], *_SECTIONS} or len(keys & {*_HEADERS}) > 1)


def _read(source: Source) -> Reading:
    document = _scan(source.lines)
    has_loads = "CAPACITY" in document.headers or "DEMAND_SECTION" in document.sections
    kind = document.word("TYPE", "CVRP" if has_loads else "TSP")
    timed = [key for key in _WINDOW_SECTIONS if key in document.sections]
    has_windows = kind in _WINDOW_TYPES
    if timed and not has_windows:
        raise OtherContent(f"{timed[0]} changes the problem; set TYPE to VRPTW, or remove it")
    if kind == "TSP" and has_loads:
        raise InputError("TYPE is TSP, but it has a capacity or demands; set TYPE to CVRP")
    size = document.number("DIMENSION")
    if not (size.is_integer() and 1 <= size <= MAX_NODES):
        raise InputError(
            f"DIMENSION is {size:g}; it must be a whole number from 1 to {MAX_NODES:,}"
        )
    distances, notes = _distances(document, int(size)), cut_short_notes(source.text)
    title = document.word("NAME", document.title or source.name)
    if has_windows and distances.get("metric") == "EUC_2D":
        distances["metric"] = "DIMACS"
    elif _UNROUNDED.fullmatch(title):
        distances["rounded"] = False
    if distances.get("rounded") and _in_unit_square(distances):
        distances["rounded"] = False
        if source.rounding == "auto":
            notes.append(
                "TSPLIB's rounding would make its edges 0 or 1, so it is applied only with "
                "--rounding tsplib"
            )
    limits = [key for key in _LIMITS if key in document.headers]
    instance: Routing
    if kind == "TSP":
        instance = TSP(name=source.name, **distances)
    elif has_windows:
        instance = CVRPTW(name=source.name, **_vehicle_fields(document, int(size), distances, True))
        limits = [key for key in limits if key not in ("VEHICLES", "SERVICE_TIME")]
    else:
        instance = CVRP(name=source.name, **_vehicle_fields(document, int(size), distances, False))
    notes += (_limit_note(document, key, instance) for key in limits)
    labels = title, source.name, *document.comments
    return Reading([instance], notes, kind == "CVRP" and any(map(_FIXED_FLEET.match, labels)))


def _in_unit_square(distances: _Distances) -> bool:
    points = distances["coordinates"]
    fractional = (points != np.rint(points)).any()
    return bool(distances["metric"] != "GEO" and fractional and np.abs(points).max() <= 1)


def _vehicle_fields(
    document: _Document, size: int, distances: _Distances, has_windows: bool
) -> dict[str, Any]:
    """The fields of the instance, with the depot moved to the front."""
    demands, first = _by_node(document, "DEMAND_SECTION", size, 1)
    depot = _depot(document, size, first)
    order = np.array([depot, *range(depot), *range(depot + 1, size)])
    if "matrix" in distances:
        distances["matrix"] = distances["matrix"][np.ix_(order, order)]
    if "positions" in distances:
        distances["positions"] = distances["positions"][order]
    if "coordinates" in distances:
        distances["coordinates"] = distances["coordinates"][order]
    fields = {"demands": demands[order, 0], "capacity": document.number("CAPACITY")}
    if has_windows:
        fields["time_windows"] = _by_node(document, "TIME_WINDOW_SECTION", size, 2)[0][order]
        fields["service_times"] = _service_times(document, size, depot)[order]
        if "VEHICLES" in document.headers:
            fields["vehicles"] = document.number("VEHICLES")
    return {**fields, **distances, "depot_in_file": depot}


def _service_times(document: _Document, size: int, depot: int) -> np.ndarray:
    if "SERVICE_TIME_SECTION" not in document.sections:
        shared = document.number("SERVICE_TIME") if "SERVICE_TIME" in document.headers else 0
        return np.where(np.arange(size) == depot, 0, shared)
    if "SERVICE_TIME" in document.headers:
        raise InputError("it has both SERVICE_TIME and SERVICE_TIME_SECTION; remove one")
    return _by_node(document, "SERVICE_TIME_SECTION", size, 1)[0][:, 0]


def _limit_note(document: _Document, key: str, instance: Routing) -> str:
    """Why the limit `key` was ignored. Raises OtherContent if it may change the optimum."""
    value = document.number(key)
    if key == "VEHICLES":
        harmless = value >= enough_vehicles(instance) if isinstance(instance, CVRP) else value == 1
    elif key == "DISTANCE":
        # No route is longer than the longest edge at every node.
        nodes = np.arange(instance.size)
        harmless = instance.size <= 5000 and value >= sum(
            instance.distance(node, nodes).max() for node in nodes
        )
    else:
        # LKH scales EXACT_2D only to compute in integers.
        exact = document.word("EDGE_WEIGHT_TYPE") == "EXACT_2D"
        harmless = value == 0 if key == "SERVICE_TIME" else value == 1 or exact
    if not harmless:
        raise _changes_the_problem(key)
    return f"ignored {key} {value:g}, which does not change the optimum"


def _changes_the_problem(key: str) -> OtherContent:
    return OtherContent(
        f"{key} changes the problem and is not supported; remove it to solve the plain one"
    )


def _scan(lines: list[Line]) -> _Document:
    document, section = _Document(), None
    lines = [line for line in lines if not line.text.startswith("#")]
    for line in lines:
        if document.closed and line.text.upper() not in _ENDS:
            raise line.error("text after EOF; keep one instance in a file")
        if line is lines[0] and _is_bare_name(line.text.upper()):
            document.title = line.text
            continue
        match = _KEYWORD.fullmatch(line.text)
        if match is None:
            if section is None:
                raise line.error(f"{line.text[:40]!r} stands in no section; is a keyword missing?")
            section.append(line)
            continue
        key, rest, section = match[1].upper(), Line(line.number, match[2]), None
        if key in document.headers or key in document.sections:
            raise line.error(f"{key} is given twice; remove one")
        if key in _ENDS:
            document.closed = True
        elif key in _SECTIONS + _WINDOW_SECTIONS:
            section = document.sections[key] = [rest] if rest.text else []
        elif key in _HEADERS or key in _LIMITS:
            document.headers[key] = rest
            if key == "TYPE" and (kind := document.word(key)) not in (
                "TSP",
                "CVRP",
                *_WINDOW_TYPES,
            ):
                known = re.fullmatch(r"ATSP|HCP|SOP|TOUR|\w*(VRP|TSP|PDP)\w+|\w+VRP", kind)
                refusal = OtherContent if known else InputError
                raise refusal(f"TYPE {kind[:40]} is not supported; only TSP, CVRP and VRPTW are")
        elif _CONSTRAINTS.match(key):
            raise _changes_the_problem(key)
        elif key in _REMARKS:
            document.comments.append(rest.text)
        else:
            hint = nearest(key, map(str.lower, _HEADERS + _SECTIONS))
            raise line.error(f"unknown keyword {key[:40]}{hint}; correct or remove it")
    return document


def _is_bare_name(text: str) -> bool:
    is_keyword = text in (*_HEADERS, *_LIMITS, *_REMARKS, *_ENDS) or text.endswith("_SECTION")
    return not is_keyword and bool(re.fullmatch(r"[^\W\d][\w.-]*", text))


def _distances(document: _Document, size: int) -> _Distances:
    stated = document.word("EDGE_WEIGHT_TYPE")
    if stated == "EXPLICIT":
        distances: _Distances = {"matrix": _matrix(document, size)}
        lines = document.sections.get("NODE_COORD_SECTION")
        if lines and len(lines[0].text.split()) == 3:
            positions, _ = _by_node(document, "NODE_COORD_SECTION", size, 2)
            if np.ptp(positions, axis=0).any():
                distances["positions"] = positions
        return distances
    metric = "EUC_2D" if stated == "EXACT_2D" else stated
    if metric not in METRICS:
        problem = f"{metric[:40]} is not supported" if metric else "is missing"
        raise InputError(f"EDGE_WEIGHT_TYPE {problem}; use EXPLICIT or one of {', '.join(METRICS)}")
    if "EDGE_WEIGHT_SECTION" in document.sections:
        raise InputError(f"it has both {metric} and a matrix; set EDGE_WEIGHT_TYPE to EXPLICIT")
    points, _ = _by_node(document, "NODE_COORD_SECTION", size, METRICS[metric].dimensions)
    return {"coordinates": points, "metric": metric, "rounded": stated != "EXACT_2D"}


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
    """`instance` as a TSPLIB file, with every digit. The format cannot say that it is unrounded."""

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


TSPLIB = Format(
    "tsplib",
    "TSPLIB, CVRPLIB and VRPLIB files, with time windows too: every distance type but `SPECIAL`, "
    "LKH's unrounded `EXACT_2D`, and all nine matrix layouts.",
    _recognise,
    _read,
)
