"""Sets with an instance on each line: TSP text, and ML4CO-Kit's, LEHD's and INViT's."""

import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..common.errors import InputError, OtherContent, prefix_errors
from ..common.text import NUMBER, Line, cut_short_notes, plain_numbers
from ..problems.base import Instance
from ..problems.routing.routes import split_routes
from ..problems.tsp.problem import TSP
from .containers.source import Format, Match, Reading, Source, certain_if
from .loads import routing_of
from .other_problems import changes_the_problem, rule_of
from .solutions.own import OwnSolutions, with_cost, with_library_cost

_ML4CO_RULES = {
    "tw": "time_windows",
    "service": "service_times",
    "max_route_length": "distance_limit",
}
_LEHD_KEYS = "depot", "customer", "demand", "capacity"
_PAIR = rf"{NUMBER.pattern},{NUMBER.pattern}"
_INVIT_MARK = ".|."
# Not a spreadsheet's error, such as #N/A, in the place of a line's first number.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?][,\s])#")
_ReadLine = Callable[[str, Line, OwnSolutions], Instance]


def _data_lines(lines: Iterator[Line] | list[Line]) -> Iterator[Line]:
    return (line for line in lines if not _COMMENT.match(line.text))


def _starts_with(source: Source, pattern: str) -> bool:
    first = next(_data_lines(source.head), None)
    return first is not None and bool(re.match(pattern, first.text.lstrip(), re.IGNORECASE))


def _read_lines(source: Source, read_line: _ReadLine, closed: bool = False) -> Reading:
    """`closed` says that the format has a mark for the end of a line."""
    own, notes = OwnSolutions(), []

    def instances() -> Iterator[Instance]:
        previous: Instance | None = None
        for index, line in enumerate(_data_lines(source.stream())):
            solutions = own.count
            instance = read_line(str(index), line, own)
            # With no such mark, only its solution or its cost shows that a line is whole.
            is_whole = closed or own.count > solutions or instance.reference is not None
            if previous and instance.size != previous.size and not is_whole:
                raise line.error(
                    f"has {instance.size} nodes and no solution, after a line of {previous.size}; "
                    "is it complete? Keep each size in a file of its own"
                )
            if not is_whole:
                notes.extend(cut_short_notes(line.text))
            yield (previous := instance)

    return Reading(source.take(instances()), [*own.notes(), *notes])


def _fields(line: Line, required: tuple[str, ...], optional: tuple[str, ...]) -> dict[str, Line]:
    """The text after each keyword on the line. What precedes them all is under ""."""
    words = line.text.split()
    # Every number sorts before "A".
    starts = [*(position for position, word in enumerate(words) if word >= "A"), len(words)]
    fields = {"": Line(line.number, " ".join(words[: starts[0]]))}
    for start, end in pairwise(starts):
        word, key = words[start], words[start].lower()
        if key not in required + optional and rule_of(key):
            with prefix_errors(f"line {line.number}"):
                raise changes_the_problem(repr(word[:40]))
        if key in fields or key not in required + optional:
            raise line.error(f"{word[:40]!r} is unknown or repeated; see docs/files.md")
        fields[key] = Line(line.number, " ".join(words[start + 1 : end]))
    if missing := [key for key in required if key not in fields]:
        raise line.error(f"has no {missing[0]!r}; is it complete?")
    if required and starts[0]:
        raise line.error(f"must start with {required[0]!r}; correct it")
    return fields


def _pairs(field: Line) -> np.ndarray:
    numbers = np.array(field.numbers())
    if len(numbers) % 2:
        raise field.error("has an odd number of coordinates or times; is one missing?")
    return numbers.reshape(-1, 2)


def _recognise_tsp(source: Source) -> Match:
    if _starts_with(source, r"(#\S+)?[-+.\deE\s]+\soutput\b"):
        return Match.CERTAIN
    rows = [plain_numbers(line.text.split()) or [] for line in _data_lines(source.head)][:3]
    if not rows or len(rows[0]) < 6 or len(rows[0]) % 2 or len(rows[-1]) < len(rows):
        return Match.NO
    # With no tours, it must be told from a matrix, a job shop and a table with numbered rows.
    diagonal = {row[i] for i, row in enumerate(rows) if i < len(row)}
    is_matrix = len(diagonal) == 1 or sum(0 in row for row in rows) > 1
    if len(rows) == 1:
        is_matrix = rows[0][0] == 0 != rows[0][1]
    fractional = sum(not number.is_integer() for number in rows[0]) > len(rows[0]) / 2
    numbered = len(rows) > 1 and all(row and row[0].is_integer() for row in rows)
    return Match.PLAUSIBLE if fractional and not (is_matrix or numbered) else Match.NO


def _read_tsp_line(name: str, line: Line, own: OwnSolutions) -> Instance:
    fields = _fields(line, (), ("output",))
    tour = fields["output"].integers() if "output" in fields else []
    if len(tour) > 1 and tour[0] == tour[-1]:
        tour.pop()
    if len(tour) > 2 and fields[""].text.count(" ") + 1 == len(tour) ** 2:
        raise OtherContent(f"line {line.number}: holds an ATSP's matrix, which is not supported")
    points = _pairs(fields[""])
    with prefix_errors(f"line {line.number}"):
        instance = TSP(name=name, coordinates=points)
    if not tour:
        return instance
    if len(set(tour)) == 1 < len(tour):
        return own.attach(instance, None)
    first = 0 if 0 in tour else 1
    if sorted(tour) != list(range(first, instance.size + first)):
        raise line.error(f"its tour does not visit its {instance.size} points; is it complete?")
    return own.attach(instance, [node - first for node in tour])


def _cvrp(
    name: str, depot: Line, customers: Line, demands: Line, capacity: Line, **rules: object
) -> Instance:
    start, points, loads = _pairs(depot), _pairs(customers), demands.numbers()
    capacities = capacity.numbers()
    if len(start) > 1:
        raise OtherContent(f"line {depot.number}: has several depots; only one is supported")
    if len(loads) == len(points):
        loads.insert(0, 0)
    if not len(start) or len(capacities) != 1:
        raise depot.error("needs the depot's two coordinates and one capacity; correct it")
    with prefix_errors(f"line {depot.number}"):
        return routing_of(name, np.vstack([start, points]), np.array(loads), capacities[0], **rules)


def _require_every_customer(instance: Instance, visits: list[int], line: Line) -> None:
    if sorted(filter(None, visits)) != list(range(1, instance.size)):
        raise line.error(
            f"its routes do not visit its {instance.size - 1} customers; is it complete?"
        )


def _read_ml4co_line(name: str, line: Line, own: OwnSolutions) -> Instance:
    required = "depots", "points", "demands", "capacity"
    fields = _fields(line, required, ("output", *_ML4CO_RULES))
    rules: dict[str, Any] = {
        rule: np.squeeze(fields[key].numbers()) if key != "tw" else _pairs(fields[key])
        for key, rule in _ML4CO_RULES.items()
        if key in fields
    }
    instance = _cvrp(name, *(fields[key] for key in required), **rules)
    if not (visits := fields["output"].integers() if "output" in fields else []):
        return instance
    if not any(visits) and len(visits) > 1 < instance.size:
        return own.attach(instance, None)
    _require_every_customer(instance, visits, line)
    return own.attach(instance, split_routes(visits))


def _read_lehd_line(name: str, line: Line, own: OwnSolutions) -> Instance:
    fields = _fields(
        Line(line.number, line.text.replace(",", " ")), _LEHD_KEYS, ("cost", "node_flag")
    )
    instance = _cvrp(name, *(fields[key] for key in _LEHD_KEYS))
    costs = fields["cost"].numbers() if "cost" in fields else []
    if len(costs) != ("cost" in fields):
        raise line.error("needs one cost; correct it")
    if "node_flag" not in fields:
        return with_cost(instance, costs[0]) if costs else instance
    numbers = fields["node_flag"].integers()
    if not any(numbers) and len(numbers) > 1:
        return own.attach(instance, None)
    customers, flags = numbers[: instance.size - 1], numbers[instance.size - 1 :]
    if len(flags) != len(customers) or not {*flags} <= {0, 1}:
        raise line.error("node_flag must list the customers and then a 0 or 1 for each")
    _require_every_customer(instance, customers, line)
    routes: list[list[int]] = [[]]
    for customer, starts_route in zip(customers, flags, strict=True):
        if starts_route:
            routes.append([])
        routes[-1].append(customer)
    return own.attach(instance, routes, *costs)


def _read_listed_line(_: str, line: Line, own: OwnSolutions) -> Instance:
    """The instance on a line that holds a Python list, as `print` writes it."""
    if not (match := re.fullmatch(r"\[(.+)\]", line.text.strip())):
        raise line.error("is not a list in square brackets; is it complete?")
    items = [item.strip().strip("'\"") for item in match[1].split(",")]
    if not all(items) or len(items) < 3:
        raise line.error("has an empty item, or too few; correct it")
    is_cvrp = items[0].lower() == "name"
    name, *words = items[is_cvrp:]
    if len(" ".join(words).split()) != len(words):
        raise line.error("lacks a comma between two items; correct it")
    instance: Instance
    if is_cvrp:
        fields = _fields(Line(line.number, " ".join(words)), _LEHD_KEYS, ("cost", "end"))
        instance = _cvrp(name, *(fields[key] for key in _LEHD_KEYS))
        costs = fields.get("cost", Line(line.number, "0")).numbers()
    else:
        costs = Line(line.number, words[0]).numbers()
        points = _pairs(Line(line.number, " ".join(words[1:])))
        with prefix_errors(f"line {line.number}"):
            instance = TSP(name=name, coordinates=points)
    if len(costs) != 1:
        raise line.error("needs one cost; correct it")
    return with_library_cost(instance, costs[0])


def _invit_problem(source: Source) -> str:
    """Either "cvrp" or "tsp", or "doubtful" if each x,y may be a number with a decimal comma."""
    found = ""
    for line in islice(_data_lines(source.head), 3):
        if _INVIT_MARK in line.text.split():
            return "cvrp"
        words = _pair_words(line.text[:500])
        pairs = [word for word in words if re.fullmatch(_PAIR, word)]
        if len(pairs) >= max(3, len(words) - 2):
            if any(pair.count(".") == 2 for pair in pairs):
                return "tsp"
            found = "doubtful"
    return found


def _recognise_invit(source: Source) -> Match:
    problem = _invit_problem(source)
    return Match.PLAUSIBLE if problem == "doubtful" else certain_if(problem)


def _read_invit(source: Source) -> Reading:
    problem = _invit_problem(source)
    if problem == "doubtful" and not source.format_named:
        raise InputError(
            "its commas may be decimal marks; write decimal points, or give --format invit for "
            "x,y pairs"
        )
    return _read_lines(source, _read_invit_cvrp if problem == "cvrp" else _read_invit_tsp)


def _pair_words(text: str) -> list[str]:
    return " ".join(text.split()).replace(", ", ",").split()


def _unpaired(line: Line) -> Line:
    for word in _pair_words(line.text):
        if word.count(",") != 1 or "" in word.split(","):
            raise line.error(f"{word[:40]!r} is not a pair x,y; correct it")
    return Line(line.number, line.text.replace(",", " "))


def _read_invit_tsp(name: str, line: Line, own: OwnSolutions) -> Instance:
    points = _pairs(_unpaired(line))
    with prefix_errors(f"line {line.number}"):
        return TSP(name=name, coordinates=points)


def _read_invit_cvrp(name: str, line: Line, own: OwnSolutions) -> Instance:
    parts = [Line(line.number, text) for text in line.text.split(_INVIT_MARK)]
    if len(parts) != 4:
        raise line.error("expected depot .|. customers .|. demands .|. capacity; correct it")
    return _cvrp(name, _unpaired(parts[0]), _unpaired(parts[1]), parts[2], parts[3])


TSP_TEXT = Format(
    "tsp-text",
    "A TSP on each line, `x1 y1 ... output t1 ... t1`, as Vinyals, Joshi, LEHD and DIFUSCO "
    "write it. The tour may be absent.",
    _recognise_tsp,
    lambda source: _read_lines(source, _read_tsp_line),
)
ML4CO = Format(
    "ml4co",
    "ML4CO-Kit's CVRP text: `depots ... points ... demands ... capacity ... output ...`, "
    "perhaps with `tw`, `service` and `max_route_length`.",
    lambda source: certain_if(_starts_with(source, r"depots\s+[-+.0-9]")),
    lambda source: _read_lines(source, _read_ml4co_line),
)
LEHD = Format(
    "lehd",
    "LEHD's CVRP text: `depot,...,customer,...,capacity,...,demand,...,cost,...,node_flag,...`.",
    lambda source: certain_if(_starts_with(source, r"depot\s*,[^,]*,[^,]*,\s*customer\s*,")),
    lambda source: _read_lines(source, _read_lehd_line),
)
LEHD_LIBRARY = Format(
    "lehd-library",
    "LEHD's copies of TSPLIB and CVRPLIB: `['NAME', 'OPTIMUM', 'x1', 'y1', ...]` or "
    "`['name', 'NAME', 'depot', ...]` on each line.",
    lambda source: certain_if(_starts_with(source, r"\[\s*'")),
    lambda source: _read_lines(source, _read_listed_line, closed=True),
)
INVIT = Format(
    "invit",
    "INViT's text: a TSP's `x,y` pairs on each line, or a CVRP's depot, customers, demands and "
    "capacity.",
    _recognise_invit,
    _read_invit,
)
