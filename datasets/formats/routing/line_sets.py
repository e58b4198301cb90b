"""Sets with an instance on each line: TSP text, and ML4CO-Kit's, LEHD's and INViT's."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from itertools import islice, pairwise

import numpy as np

from ...common.errors import InputError, OtherContent, prefix_errors
from ...common.text import NUMBER, Line, cut_short_notes, integers_in, numbers_in, plain_numbers
from ...problems.base import Instance
from ...problems.routing.routes import split_routes
from ...problems.tsp.problem import TSP
from ..containers.source import MAYBE, Match, Reader, Reading, Source, file_format
from ..other_problems import changes_the_problem, rule_of
from ..solutions.own import OwnSolutions, with_cost, with_library_cost
from .loads import routing_of

_ML4CO_RULES = {
    "tw": "time_windows",
    "service": "service_times",
    "max_route_length": "distance_limit",
}
_ML4CO_KEYS = "depots", "points", "demands", "capacity"
_LEHD_KEYS = "depot", "customer", "demand", "capacity"
_PAIR = rf"{NUMBER.pattern},{NUMBER.pattern}"
_INVIT_MARK = ".|."
# Not a spreadsheet's error, such as #N/A, in the place of a line's first number.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?][,\s])#")
# Called with the instance's name, the text of its line, and the file's solutions so far.
_ReadLine = Callable[[str, str, OwnSolutions], Instance]


def _data_lines(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if not _COMMENT.match(line.text))


def _starts_with(source: Source, pattern: str) -> bool:
    first = next(_data_lines(source.head), None)
    return first is not None and bool(re.match(pattern, first.text.lstrip(), re.IGNORECASE))


def _each_line(read_line: _ReadLine) -> Reader:
    """A decorator that makes the reader of a file from the reader of one line."""
    return wraps(read_line)(lambda source: _read_lines(source, read_line))


def _read_lines(source: Source, read_line: _ReadLine) -> Reading:
    own, notes = OwnSolutions(), []

    def instances() -> Iterator[Instance]:
        previous: Instance | None = None
        for index, line in enumerate(_data_lines(source.stream())):
            solutions = own.count
            with prefix_errors(f"line {line.number}"):
                instance = read_line(str(index), line.text, own)
            # Only a closing bracket, a solution or a cost shows that a line is whole.
            closed = line.text.rstrip().endswith("]")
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


def _fields(words: list[str], required: tuple[str, ...], *optional: str) -> dict[str, list[str]]:
    """The `words` after each keyword among them. What precedes every keyword is under ""."""
    # Every number sorts before "A".
    starts = [*(position for position, word in enumerate(words) if word >= "A"), len(words)]
    fields = {"": words[: starts[0]]}
    for start, end in pairwise(starts):
        word, key = words[start], words[start].lower()
        if key not in required + optional and rule_of(key):
            raise changes_the_problem(repr(word[:40]))
        if key in fields or key not in required + optional:
            raise InputError(f"{word[:40]!r} is unknown or repeated; see docs/files.md")
        fields[key] = words[start + 1 : end]
    if missing := [key for key in required if key not in fields]:
        raise InputError(f"has no {missing[0]!r}; is it complete?")
    if required and fields[""]:
        raise InputError(f"must start with {required[0]!r}; correct it")
    return fields


def _pairs(words: list[str]) -> np.ndarray:
    numbers = np.array(numbers_in(words))
    if len(numbers) % 2:
        raise InputError("has an odd number of coordinates or times; is one missing?")
    return numbers.reshape(-1, 2)


def _cost(words: list[str]) -> float:
    if len(costs := numbers_in(words)) != 1:
        raise InputError("needs one cost; correct it")
    return costs[0]


def _recognise_tsp(source: Source) -> Match:
    if _starts_with(source, r"(#\S+)?[-+.\deE\s]+\soutput\b"):
        return True
    rows = [plain_numbers(line.text.split()) or [] for line in _data_lines(source.head)][:3]
    if not rows or len(rows[0]) < 6 or len(rows[0]) % 2 or len(rows[-1]) < len(rows):
        return False
    # With no tours, it must be told from a matrix, a job shop and a table with numbered rows.
    diagonal = {row[i] for i, row in enumerate(rows) if i < len(row)}
    is_matrix = len(diagonal) == 1 or sum(0 in row for row in rows) > 1
    if len(rows) == 1:
        is_matrix = rows[0][0] == 0 != rows[0][1]
    fractional = sum(not number.is_integer() for number in rows[0]) > len(rows[0]) / 2
    numbered = len(rows) > 1 and all(row and row[0].is_integer() for row in rows)
    return MAYBE if fractional and not (is_matrix or numbered) else False


@file_format("tsp-text", _recognise_tsp)
@_each_line
def tsp_text(name: str, text: str, own: OwnSolutions) -> Instance:
    """A TSP on each line, `x1 y1 ... output t1 ... t1`, as Vinyals, Joshi, LEHD and DIFUSCO write
    it. The tour may be absent.
    """
    fields = _fields(text.split(), (), "output")
    tour = integers_in(fields.get("output", []))
    if len(tour) > 1 and tour[0] == tour[-1]:
        tour.pop()
    if len(tour) > 2 and len(fields[""]) == len(tour) ** 2:
        raise OtherContent("holds an ATSP's matrix, which is not supported")
    instance = TSP(name=name, coordinates=_pairs(fields[""]))
    if not tour:
        return instance
    if len(set(tour)) == 1 < len(tour):
        return own.attach(instance, None)
    first = 0 if 0 in tour else 1
    if sorted(tour) != list(range(first, instance.size + first)):
        raise InputError(f"its tour does not visit its {instance.size} points; is it complete?")
    return own.attach(instance, [node - first for node in tour])


def _cvrp(name: str, parts: list[list[str]], **rules: object) -> Instance:
    """The instance whose `parts` are the words of its depot, customers, demands and capacity."""
    (depot, points), (loads, capacities) = map(_pairs, parts[:2]), map(numbers_in, parts[2:])
    if len(depot) > 1:
        raise OtherContent("has several depots; only one is supported")
    if len(loads) == len(points):
        loads.insert(0, 0)
    if not len(depot) or len(capacities) != 1:
        raise InputError("needs the depot's two coordinates and one capacity; correct it")
    return routing_of(name, np.vstack([depot, points]), np.array(loads), capacities[0], **rules)


def _require_every_customer(instance: Instance, visits: list[int]) -> None:
    if sorted(filter(None, visits)) != list(range(1, instance.size)):
        raise InputError(f"its routes do not visit its {instance.n} customers; is it complete?")


@file_format("ml4co", lambda source: _starts_with(source, r"depots\s+[-+.0-9]"))
@_each_line
def ml4co(name: str, text: str, own: OwnSolutions) -> Instance:
    """ML4CO-Kit's CVRP text: `depots ... points ... demands ... capacity ... output ...`, perhaps
    with `tw`, `service` and `max_route_length`.
    """
    fields = _fields(text.split(), _ML4CO_KEYS, "output", *_ML4CO_RULES)
    rules = {
        rule: _pairs(fields[key]) if key == "tw" else np.squeeze(numbers_in(fields[key]))
        for key, rule in _ML4CO_RULES.items()
        if key in fields
    }
    instance = _cvrp(name, [fields[key] for key in _ML4CO_KEYS], **rules)
    if not (visits := integers_in(fields.get("output", []))):
        return instance
    if not any(visits) and len(visits) > 1 < instance.size:
        return own.attach(instance, None)
    _require_every_customer(instance, visits)
    return own.attach(instance, split_routes(visits))


@file_format("lehd", lambda source: _starts_with(source, r"depot\s*,[^,]*,[^,]*,\s*customer\s*,"))
@_each_line
def lehd(name: str, text: str, own: OwnSolutions) -> Instance:
    """LEHD's CVRP text: `depot,...,customer,...,capacity,...,demand,...,cost,...,node_flag,...`."""
    fields = _fields(text.replace(",", " ").split(), _LEHD_KEYS, "cost", "node_flag")
    instance = _cvrp(name, [fields[key] for key in _LEHD_KEYS])
    cost = _cost(fields["cost"]) if "cost" in fields else None
    if "node_flag" not in fields:
        return with_cost(instance, cost or 0)
    numbers = integers_in(fields["node_flag"])
    if not any(numbers) and len(numbers) > 1:
        return own.attach(instance, None)
    customers, flags = numbers[: instance.n], numbers[instance.n :]
    if len(flags) != len(customers) or not {*flags} <= {0, 1}:
        raise InputError("node_flag must list the customers and then a 0 or 1 for each")
    _require_every_customer(instance, customers)
    # A flag of 1 starts a new route.
    visits = np.insert(customers, np.flatnonzero(flags), 0).tolist()
    return own.attach(instance, split_routes(visits), cost)


@file_format("lehd-library", lambda source: _starts_with(source, r"\[\s*'"))
@_each_line
def lehd_library(_: str, text: str, own: OwnSolutions) -> Instance:
    """LEHD's copies of TSPLIB and CVRPLIB: `['NAME', 'OPTIMUM', 'x1', 'y1', ...]` or
    `['name', 'NAME', 'depot', ...]` on each line.
    """
    if not (match := re.fullmatch(r"\[(.+)\]", text.strip())):
        raise InputError("is not a list in square brackets; is it complete?")
    items = [item.strip().strip("'\"") for item in match[1].split(",")]
    if not all(items) or len(items) < 3:
        raise InputError("has an empty item, or too few; correct it")
    is_cvrp = items[0].lower() == "name"
    name, *rest = items[is_cvrp:]
    if len(words := " ".join(rest).split()) != len(rest):
        raise InputError("lacks a comma between two items; correct it")
    if not is_cvrp:
        return with_library_cost(TSP(name=name, coordinates=_pairs(words[1:])), _cost(words[:1]))
    fields = _fields(words, _LEHD_KEYS, "cost", "end")
    instance = _cvrp(name, [fields[key] for key in _LEHD_KEYS])
    return with_library_cost(instance, _cost(fields.get("cost", ["0"])))


def _recognise_invit(source: Source) -> Match:
    """MAYBE if each x,y may be a number with a decimal comma."""
    match: Match = False
    for line in islice(_data_lines(source.head), 3):
        if _INVIT_MARK in line.text.split():
            return True
        words = _pair_words(line.text[:500])
        pairs = [word for word in words if re.fullmatch(_PAIR, word)]
        if len(pairs) >= max(3, len(words) - 2):
            if any(pair.count(".") == 2 for pair in pairs):
                return True
            match = MAYBE
    return match


@file_format("invit", _recognise_invit)
def invit(source: Source) -> Reading:
    """INViT's text: a TSP's `x,y` pairs on each line, or a CVRP's depot, customers, demands and
    capacity.
    """
    if _recognise_invit(source) == MAYBE and not source.format_named:
        raise InputError(
            "its commas may be decimal marks; write decimal points, or give --format invit for "
            "x,y pairs"
        )
    if any(_INVIT_MARK in line.text.split() for line in islice(_data_lines(source.head), 3)):
        return _read_lines(source, _invit_cvrp_line)
    return _read_lines(source, lambda name, text, _: TSP(name=name, coordinates=_pairs(_xy(text))))


def _invit_cvrp_line(name: str, text: str, own: OwnSolutions) -> Instance:
    if len(parts := text.split(_INVIT_MARK)) != 4:
        raise InputError("expected depot .|. customers .|. demands .|. capacity; correct it")
    return _cvrp(name, [*map(_xy, parts[:2]), *map(str.split, parts[2:])])


def _pair_words(text: str) -> list[str]:
    return " ".join(text.split()).replace(", ", ",").split()


def _xy(text: str) -> list[str]:
    """The coordinates in a `text` of x,y pairs."""
    for word in _pair_words(text):
        if word.count(",") != 1 or "" in word.split(","):
            raise InputError(f"{word[:40]!r} is not a pair x,y; correct it")
    return text.replace(",", " ").split()
