"""TSPLIB and CVRPLIB instance files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...common.errors import InputError, OtherProblem, nearest
from ...common.text import Line, cut_short_notes, without_comments
from ...problems.base import MAX_NODES
from ...problems.cvrp.problem import CVRP
from ...problems.routing.metrics import METRICS
from ...problems.routing.nodes import Routing
from ...problems.routing.vehicles import VehicleRouting
from ...problems.tsp.problem import TSP
from ...problems.vrp.problem import with_rules
from ..containers.source import Reading, Source, file_format
from ..other_problems import changes_the_problem, rule_of
from .loads import enough_vehicles

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*[:=]?\s*(.*)")
_ENDS = ("EOF", "END")
_REMARKS = ("COMMENT", "BEST_KNOWN", "OPTIMUM", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_HEADERS = ("NAME", "TYPE", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_LIMITS = ("VEHICLES", "DISTANCE", "VEHICLES_MAX_DISTANCE", "SERVICE_TIME", "SCALE")
_SECTIONS = tuple(
    f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "DISPLAY_DATA")
)
# An O stands for open routes, and a D or an L for a limit on their length.
_VEHICLE_TYPE = re.compile("(C?O)?D?C?VRPL?(TW)?")
# Bounding the length of a route takes quadratic time.
_MAX_BOUNDED_NODES = 5000
_WINDOW_SECTIONS = ("TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION")
# These families say EUC_2D, but their published costs are unrounded.
_UNROUNDED = re.compile(r"(CMT|Golden_?|Li_?|tai)[0-9]+[a-d]?(\.vrp)?", re.IGNORECASE)
# The published solutions of the older families keep to the k of their names. Those of X do not.
_FIXED_FLEET = re.compile(
    r"(?!X)[\w-]+-n[0-9]+-k[0-9]+|.*(trucks|vehicles) *: *[0-9]", re.IGNORECASE
)
_TRIANGLE = re.compile("(UPPER|LOWER)(_DIAG)?_(ROW|COL)")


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

    def setting(self, key: str, default: float = 0) -> float:
        return self.number(key) if key in self.headers else default

    def section(self, key: str) -> list[Line]:
        if key not in self.sections:
            raise InputError(f"{key} is missing; is the file complete?")
        return self.sections[key]


def _recognise(source: Source) -> bool:
    if source.suffix in (".tsp", ".vrp", ".atsp") and not source.is_binary:
        return True
    starts = (_KEYWORD.match(line.text.strip()) for line in source.head)
    # A table may head a column "type" or "capacity".
    keys = {start[1].upper() for start in starts if start and not start[2].startswith((",", ";"))}
    return bool(keys & {*_HEADERS[4:], *_SECTIONS}) or len(keys & {*_HEADERS}) > 1


@file_format("tsplib", _recognise)
def tsplib(source: Source) -> Reading:
    """TSPLIB, CVRPLIB and VRPLIB files, also with time windows, open routes or a limit on length:
    every distance type but `SPECIAL`, LKH's `EXACT_2D` and `FLOOR_2D`, and all nine matrix layouts.
    """
    document = _scan(without_comments(source.lines))
    has_loads = "CAPACITY" in document.headers or "DEMAND_SECTION" in document.sections
    has_windows = "TIME_WINDOW_SECTION" in document.sections
    kind = document.word("TYPE", ("VRPTW" if has_windows else "CVRP") if has_loads else "TSP")
    # An open VRP may keep its type when it has windows.
    if has_windows and not kind.endswith(("TW", "OVRP")):
        raise OtherProblem(
            "TIME_WINDOW_SECTION changes the problem; set TYPE to VRPTW, or remove it"
        )
    has_windows |= kind.endswith("TW")
    if kind == "TSP" and has_loads:
        raise InputError("TYPE is TSP, but it has a capacity or demands; set TYPE to CVRP")
    size = document.number("DIMENSION")
    if not (size.is_integer() and 1 <= size <= MAX_NODES):
        raise InputError(
            f"DIMENSION is {size:g}; it must be a whole number from 1 to {MAX_NODES:,}"
        )
    distances, notes = _distances(document, int(size)), cut_short_notes(source.text)
    title = document.word("NAME", document.title or source.name)
    # LKH's FLOOR_2D, once scaled by ten, cuts distances to one decimal.
    if distances.get("metric") == "FLOOR_2D" and document.setting("SCALE") == 10:
        distances["metric"] = "DIMACS"
        del document.headers["SCALE"]
    elif has_windows and distances.get("metric") == "EUC_2D":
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
    # LKH scales EXACT_2D only to compute in integers.
    if document.setting("SCALE", 1) != 1 and document.word("EDGE_WEIGHT_TYPE") != "EXACT_2D":
        raise changes_the_problem("SCALE", "scaled distances")
    rules: dict[str, Any] = {}
    if kind == "TSP":
        instance: Routing = TSP(name=source.name, **distances)
    else:
        fields = _vehicle_fields(document, int(size), distances)
        instance = CVRP(name=source.name, **fields)
        if rules := _rules(document, instance, kind, has_windows):
            instance = with_rules(name=source.name, **fields, **rules)
        if "time_windows" in rules and not has_windows:
            notes.append("took the limit DISTANCE to include the service times, as time windows")
    notes += _ignored_limits(document, instance, rules)
    labels = title, source.name, *document.comments
    return Reading([instance], notes, kind == "CVRP" and any(map(_FIXED_FLEET.match, labels)))


def _in_unit_square(distances: dict[str, Any]) -> bool:
    points = distances["coordinates"]
    fractional = (points != np.rint(points)).any()
    return bool(distances["metric"] != "GEO" and fractional and np.abs(points).max() <= 1)


def _vehicle_fields(document: _Document, size: int, distances: dict[str, Any]) -> dict[str, Any]:
    """The fields of the instance, with the depot moved to the front."""
    demands, first = _by_node(document, "DEMAND_SECTION", size, 1)
    depot = _depot(document, size, first)
    order = _depot_first(depot, size)
    for key in distances.keys() & {"coordinates", "positions", "matrix"}:
        distances[key] = distances[key][np.ix_(order, order) if key == "matrix" else order]
    fields = {"demands": demands[order, 0], "capacity": document.number("CAPACITY")}
    return {**fields, **distances, "depot_in_file": depot}


def _depot_first(depot: int, size: int) -> np.ndarray:
    return np.array([depot, *range(depot), *range(depot + 1, size)])


def _rules(document: _Document, plain: CVRP, kind: str, has_windows: bool) -> dict[str, Any]:
    """The fields that the file adds to the `plain` instance."""
    order = _depot_first(plain.depot_in_file, plain.size)
    services = _service_times(document, order)
    is_open = "O" in kind
    rules: dict[str, Any] = {"open_routes": True} if is_open else {}
    if has_windows:
        windows, _ = _by_node(document, "TIME_WINDOW_SECTION", plain.size, 2)
        rules |= {"time_windows": windows[order], "service_times": services}
    if 0 < (limit := document.setting("VEHICLES_MAX_DISTANCE")) < _longest_route(plain):
        rules["distance_limit"] = limit
    if (limit := document.setting("DISTANCE")) and limit < _longest_route(plain) + services.sum():
        if not services.any():
            rules["distance_limit"] = min(limit, rules.get("distance_limit", limit))
        elif has_windows:
            raise changes_the_problem("DISTANCE", "limits on duration beside time windows")
        else:
            # As in the CMT instances, every service must end within the limit.
            windows = np.stack([0 * services, np.maximum(limit - services, 0)], axis=1)
            rules |= {"time_windows": windows, "service_times": services}
    if rules and "VEHICLES" in document.headers:
        rules["vehicles"] = document.number("VEHICLES")
    return rules


def _service_times(document: _Document, order: np.ndarray) -> np.ndarray:
    if "SERVICE_TIME_SECTION" not in document.sections:
        return np.where(order == order[0], 0, document.setting("SERVICE_TIME"))
    if "SERVICE_TIME" in document.headers:
        raise InputError("it has both SERVICE_TIME and SERVICE_TIME_SECTION; remove one")
    return _by_node(document, "SERVICE_TIME_SECTION", len(order), 1)[0][order, 0]


def _longest_route(instance: Routing) -> float:
    """A length that no route passes: the sum of the longest edge at every node."""
    if instance.size > _MAX_BOUNDED_NODES:
        return np.inf
    nodes = np.arange(instance.size)
    return sum(instance.distance(node, nodes).max() for node in nodes)


def _ignored_limits(document: _Document, instance: Routing, rules: dict[str, Any]) -> Iterator[str]:
    """A note on each limit that gave none of the `rules`. Raises OtherProblem if it may matter."""
    has_vehicles, has_limit = isinstance(instance, VehicleRouting), "DISTANCE" in document.headers
    if "SERVICE_TIME_SECTION" in document.sections and not (rules or has_limit):
        raise changes_the_problem("SERVICE_TIME_SECTION")
    for key in filter(document.headers.__contains__, _LIMITS):
        value = document.number(key)
        if rules and key != "SCALE":
            continue
        if key == "VEHICLES" and isinstance(instance, CVRP):
            harmless = value >= enough_vehicles(instance)
        elif key == "VEHICLES":
            harmless = value == 1
        elif key == "SERVICE_TIME":
            harmless = value == 0 or (has_vehicles and has_limit)
        else:
            harmless = key == "SCALE" or has_vehicles or value >= _longest_route(instance)
        if not harmless:
            raise changes_the_problem(key)
        yield f"ignored {key} {value:g}, which does not change the optimum"


def _scan(lines: list[Line]) -> _Document:
    document, section = _Document(), None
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
            if key == "TYPE":
                _require_known_type(document.word(key))
        elif key in _REMARKS:
            document.comments.append(rest.text)
        elif rule_of(key):
            raise changes_the_problem(key[:40])
        else:
            hint = nearest(key, map(str.lower, _HEADERS + _SECTIONS))
            # Another problem's file may have keywords of its own above its type.
            for other in filter(None, (_KEYWORD.fullmatch(one.text) for one in lines[:20])):
                if other[1].upper() == "TYPE":
                    _require_known_type(other[2].upper().partition(" ")[0])
            raise line.error(f"unknown keyword {key[:40]}{hint}; correct or remove it")
    return document


def _require_known_type(kind: str) -> None:
    if kind == "TSP" or _VEHICLE_TYPE.fullmatch(kind):
        return
    known = re.fullmatch(r"ATSP|HCP|SOP|TOUR|DARP|[\w-]*(VRP|TSP|PDP)\w*", kind)
    rule = f", which has {rule_of(kind)}," if rule_of(kind) else ""
    raise (OtherProblem if known else InputError)(
        f"TYPE {kind[:40]}{rule} is not supported; only TSP, CVRP, OVRP and VRPTW are"
    )


def _is_bare_name(text: str) -> bool:
    is_keyword = text in (*_HEADERS, *_LIMITS, *_REMARKS, *_ENDS) or text.endswith("_SECTION")
    return not is_keyword and bool(re.fullmatch(r"[^\W\d][\w.-]*", text))


def _distances(document: _Document, size: int) -> dict[str, Any]:
    stated = document.word("EDGE_WEIGHT_TYPE")
    if stated == "EXPLICIT":
        distances: dict[str, Any] = {"matrix": _matrix(document, size)}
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
    if triangle := _TRIANGLE.fullmatch(layout):
        expected = size * (size + (1 if triangle[2] else -1)) // 2
    elif layout == "FULL_MATRIX":
        expected = size * size
    else:
        raise InputError(
            "EDGE_WEIGHT_FORMAT must be FULL_MATRIX, or a triangle such as UPPER_ROW or "
            "LOWER_DIAG_COL"
        )
    rows = (np.array(line.numbers()) for line in document.section("EDGE_WEIGHT_SECTION"))
    values = np.concatenate([np.empty(0), *rows])
    if len(values) != expected:
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(values):,} numbers, where {layout} of DIMENSION {size} "
            f"has {expected:,}; is the file complete?"
        )
    if not triangle:
        return values.reshape(size, size)
    lower, matrix = np.tri(size, k=0 if triangle[2] else -1, dtype=bool), np.zeros((size, size))
    # A symmetric matrix's columns are its rows, so UPPER_COL is LOWER_ROW.
    matrix[lower if (triangle[1] == "LOWER") == (triangle[3] == "ROW") else lower.T] = values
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
        raise OtherProblem("DEPOT_SECTION names several depots; only one is supported")
    if not depots or not 0 <= depots[0] - first < size:
        raise InputError("DEPOT_SECTION must name one of the nodes; correct it")
    return depots[0] - first


def tsplib_text(instance: TSP | CVRP) -> str:
    """`instance` as a TSPLIB file, with every digit. The format cannot say that it is unrounded."""

    def section(title: str, rows: np.ndarray) -> list[str]:
        return [title, *(f"{node} {_joined(row)}" for node, row in enumerate(rows, start=1))]

    kind = instance.problem.upper()
    lines = ["NAME : instance", f"TYPE : {kind}", f"DIMENSION : {instance.size}"]
    if isinstance(instance, CVRP):
        lines.append(f"CAPACITY : {instance.capacity}")
    lines.append(f"EDGE_WEIGHT_TYPE : {instance.metric}")
    if instance.coordinates is not None:
        lines += section("NODE_COORD_SECTION", instance.coordinates)
    else:
        lines += ["EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"]
        lines += map(_joined, instance.distances())
    if isinstance(instance, CVRP):
        lines += [*section("DEMAND_SECTION", instance.demands[:, None]), "DEPOT_SECTION", "1", "-1"]
    return "\n".join([*lines, "EOF", ""])


def _joined(row: np.ndarray) -> str:
    whole = np.array_equal(row, np.round(row))
    return " ".join(map(repr, (row.astype(np.int64) if whole else row).tolist()))
