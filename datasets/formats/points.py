"""Tables of points, with or without a header, and of customers with demands."""

import re
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..common.errors import InputError, OtherContent, OtherProblem
from ..common.text import Line, cut_short_notes, without_comments
from ..problems.base import Instance
from ..problems.cvrp.problem import CVRP
from ..problems.tsp.problem import TSP
from .containers.delimited import (
    FieldText,
    HeadedTable,
    Header,
    Role,
    Row,
    all_rows,
    as_number,
    bare_rows,
    counts_up,
    find_header,
    head_rows,
    is_number,
    likely_delimiter,
    numbers_of,
    title_notes,
    words_of,
)
from .containers.source import Format, Match, Reading, Source, certain_if
from .loads import enough_vehicles
from .other_problems import changes_the_problem, rule_of

_ROLES = {
    "latitude": Role("lat|latitude", r"lat|\w*latitud\w*|breite(ngrad)?"),
    "longitude": Role("lon|lng|long|longitude", r"lon|lng|long|\w*longitud\w*|l(ä|ae)ngengrad"),
    "x": Role("x|x(co|pos)[a-z]*|(coord|pos)[a-z]*x|easting", "x|easting"),
    "y": Role("y|y(co|pos)[a-z]*|(coord|pos)[a-z]*y|northing", "y|northing"),
    "z": Role("z|z(co|pos)[a-z]*|(coord|pos)[a-z]*z"),
    "capacity": Role("(?!)", r"\w*capacit\w*|cap|kapazit\w*"),
    "demand": Role("(?!)", r"\w*demand\w*|bedarf"),
    "load": Role("q", "weight|load|quantity|qty|volume|kg|pallets?|parcels|packages|units"),
    "depot": Role("(is)?depot"),
    "instance": Role("(instance|problem)(id|name|no|number|index)?"),
}
_COORDINATES = {"x", "y"}, {"latitude", "longitude"}
_CONSTRAINTS = re.compile(r"\b(service|pick ?up|backhaul|prize|penalty|release|vehicles|fleet)")
_BOUND = (
    "(start|begin|end|finish|lower|upper|min|max|from|to|until|till|early|late|after|before|lb|ub|"
    "von|bis)"
)
_TIME = "(time|t|tw|hour|arrival|arrive|visit|delivery|deliver|slot|bound)s?"
_WINDOWS = re.compile(
    r"\b(ready|due|(time ?)?window|zeitfenster|tw\b|earliest|latest|deadline|time ?slot|"
    r"open(s|ing)?\b|clos(e|es|ing)\b)|"
    rf"\b({_TIME} ?{_BOUND}|{_BOUND} ?{_TIME})\b|^{_BOUND}( (h|min|minutes|s|sec|at))?$"
)
_CLOCK_TIME = re.compile(r"([01]?[0-9]|2[0-4]):[0-5][0-9](:[0-5][0-9])?")
_CLOCK_SPAN = re.compile(rf"{_CLOCK_TIME.pattern}[^0-9:]{{1,9}}{_CLOCK_TIME.pattern}\D{{0,4}}")
_IDENTIFIER = re.compile(r"\b(id|no|nr|num|number|index|node|name|zip|code|cluster|label|order)\b")
_TRUE, _FALSE = {"1", "1.0", "true", "yes", "y", "x", "depot"}, {"0", "0.0", "false", "no", "n", ""}
# How pandas heads an index and two unnamed columns.
_UNNAMED = ["", "0", "1"]
_HEAD_THEM = "head them x and y, or latitude and longitude"


def _header(source: Source) -> Header | None:
    return find_header(source, _ROLES, *_COORDINATES)


def _recognise_customers(source: Source) -> Match:
    header = _header(source)
    return certain_if(header and header.columns.keys() & {"demand", "capacity"})


def _recognise_points(source: Source) -> Match:
    if _header(source):
        return Match.CERTAIN
    layout = _layout(bare_rows(head_rows(source, likely_delimiter(source))))
    if layout is None or {len(row.fields) for row in layout.data[:2]} != {layout.width}:
        return Match.NO
    # Two lines of two numbers may be all that is left of anything.
    plain_table = source.suffix in (".csv", ".tsv") and not layout.titles
    enough = len(layout.data) > 2 or plain_table or layout.counts
    return Match.PLAUSIBLE if enough else Match.NO


def _read_points(source: Source) -> Reading:
    header = _header(source)
    if header is None:
        return _read_bare(source)
    table = HeadedTable.read(source, header)
    instances = []
    for name, part in list(table.by_instance().items())[: source.limit]:
        metric, points = _coordinates(part)
        instances.append(TSP(name=name or source.name, coordinates=points, metric=metric))
    _refuse_rules(table, source.format_named)
    if not source.format_named and (loads := _possible_demands(table)):
        raise InputError(
            f"the column {table.named(loads[:1])} may hold demands; head it 'demand' beside a "
            "'capacity' column for a CVRP, or give --format points for a TSP"
        )
    return Reading([*instances], [*table.notes(), *cut_short_notes(source.text)])


def _refuse_rules(table: HeadedTable, format_named: bool) -> None:
    """Refuse the unused columns that would change the problem."""
    columns = table.header.columns
    places = {
        column for roles in _COORDINATES for role in roles for column in columns.get(role, [])
    }
    texts = {
        at: [text for _, text in table.column(at)] for at in table.unused() if at not in places
    }

    def refusal(column: int, rule: str = "") -> OtherProblem:
        rule = rule or rule_of(table.header.headings[column])
        return changes_the_problem(f"the column {table.named([column])}", rule)

    for column in filter(texts.__contains__, table.unused_figures(_CONSTRAINTS)):
        raise refusal(column)
    for column in filter(texts.__contains__, table.unused_figures(_WINDOWS)):
        # A column "start" may only flag the first city.
        if not {*texts[column]} <= _TRUE | _FALSE:
            raise refusal(column, "time windows")
    for column, fields in texts.items():
        kinds = {*map(str.lower, fields)}
        if kinds & {"backhaul", "pickup"} and kinds & {"linehaul", "delivery", "dropoff"}:
            raise refusal(column, "backhauls, or pickups and deliveries,")
    if format_named:
        return
    spans: list[tuple[int, ...]] = [
        (at,) for at, fields in texts.items() if any(map(_CLOCK_SPAN.fullmatch, fields))
    ]
    spans += [pair for pair in pairwise(texts) if _look_like_windows(*map(texts.__getitem__, pair))]
    for pair in spans:
        raise OtherProblem(
            f"the cells under {table.named(pair)} look like time windows, which are not supported "
            "in a table; remove them, or name the --format to ignore them"
        )


def _look_like_windows(opens: list[str], closes: list[str]) -> bool:
    """Whether each row has a span of clock times, or a span within that of a depot's row."""
    rows = [row for row in zip(opens, closes, strict=True) if any(row)]
    if rows and all(_CLOCK_TIME.search(text) for row in rows for text in row if text):
        return True
    if len(rows) < 3 or not all(is_number(text) for row in rows for text in row):
        return False
    spans = np.array([[as_number(text) for text in row] for row in rows])
    if counts_up(opens) or (spans[:, 0] > spans[:, 1]).any():
        return False
    has_depot_span = (spans[0] == [spans[:, 0].min(), spans[:, 1].max()]).all()
    return bool(has_depot_span or not (opens[0] or closes[0]))


def _possible_demands(table: HeadedTable) -> list[int]:
    """The unused columns headed as a load, or holding a depot's 0 and then numbers above it."""
    found = []
    for column in table.unused():
        first, *rest = (text for _, text in table.column(column))
        if not rest or not all(map(is_number, rest)):
            continue
        values = np.array([as_number(text) for text in rest])
        heading = " ".join(words_of(table.header.headings[column]))
        like_demands = (
            first in ("", "0", "0.0") and values.min() > 0 and min(np.diff(values), default=1) <= 0
        )
        if column in table.header.columns.get("load", []) or (
            like_demands and heading and not _IDENTIFIER.search(heading)
        ):
            found.append(column)
    return found


def _coordinates(table: HeadedTable) -> tuple[str, np.ndarray]:
    """The metric's name, and the points [node, axis]."""
    planar = table.has("x") and table.has("y")
    axes = [axis for axis in "xyz" if table.has(axis)] if planar else ["latitude", "longitude"]
    points = np.array(numbers_of(map(table.fields, axes), table.header.delimiter)).T
    if not planar and (np.abs(points) > [90, 360]).any():
        raise InputError("a latitude is past 90 degrees or a longitude past 360; are they swapped?")
    return f"EUC_{len(axes)}D" if planar else "HAVERSINE", points


def _read_customers(source: Source) -> Reading:
    header = _header(source)
    if header is None:
        raise InputError(f"found no columns of points; {_HEAD_THEM}")
    table = HeadedTable.read(source, header)
    role = "demand" if table.has("demand") else "load"
    table.used |= {header.columns[key][0] for key in (role, "capacity") if table.has(key)}
    _refuse_rules(table, source.format_named)
    if not (table.has(role) and table.has("capacity")):
        raise InputError(
            "a CVRP needs a demand column, and a capacity column with one value; add it, or give "
            "--format points for a TSP"
        )
    parts = table.by_instance().items()
    instances = source.take(_cvrp(name or source.name, part, role) for name, part in parts)
    taken = [f"took {table.named(header.columns[role])} for the demands"] if role == "load" else []
    return Reading(instances, [*taken, *table.notes(), *cut_short_notes(source.text)])


def _cvrp(name: str, table: HeadedTable, demand_role: str) -> Instance:
    depot = _depot_row(table, demand_role)
    table.rows.insert(0, table.rows.pop(depot))
    metric, points = _coordinates(table)
    demand_fields = table.fields(demand_role)
    demand_fields[0] = demand_fields[0][0], demand_fields[0][1] or "0"
    capacity_fields = [field for field in table.fields("capacity") if field[1]]
    if len(capacity_fields) > 1:  # It stands once, or beside every customer.
        capacity_fields += [field for field in table.fields("capacity")[1:] if not field[1]]
    demands, capacities = numbers_of([demand_fields, capacity_fields], table.header.delimiter)
    if len(set(capacities)) != 1:
        raise InputError("a CVRP needs a capacity column with one value; correct it")
    return CVRP(
        name=name, coordinates=points, metric=metric, demands=demands, capacity=capacities[0]
    )


def _depot_row(table: HeadedTable, demand_role: str) -> int:
    """The row that is flagged as the depot or called so, and otherwise the first."""
    flags = [table.column(column) for column in table.header.columns.get("depot", [])[:1]]
    if flags and {text.lower() for _, text in flags[0]} <= _TRUE | _FALSE:
        marked = [i for i, (_, text) in enumerate(table.fields("depot")) if text.lower() in _TRUE]
    else:
        # "Depot North" is one too, unless it has a demand, as a shop called Home Depot has.
        demands = [text for _, text in table.fields(demand_role)]
        marked = [
            i
            for i, row in enumerate(table.rows)
            if "depot" in map(str.lower, row.fields)
            or (not demands[i].strip("0.,") and any("depot" in words_of(c) for c in row.fields))
        ]
    if len(marked) > 1:
        raise OtherProblem(
            f"line {table.rows[marked[1]].line}: is a second depot; several depots are not "
            "supported"
        )
    return marked[0] if marked else 0


class _PointList(NamedTuple):
    """A list of points with no known header: two numbers to a row, perhaps after a label."""

    titles: list[Row]
    counts: list[Row]
    data: list[Row]
    width: int


def _layout(rows: list[Row]) -> _PointList | None:
    for start, row in enumerate(rows):
        if len(row.fields) > 1 and all(map(is_number, row.fields[-2:])):
            start += row.fields == _UNNAMED
            counts = [row for row in rows[:start] if all(map(is_number, row.fields))]
            titles = [row for row in rows[:start] if row not in counts]
            fits = len(row.fields) <= 3 and len(counts) <= 1
            return _PointList(titles, counts, rows[start:], len(row.fields)) if fits else None
    return None


def _read_bare(source: Source) -> Reading:
    delimiter = likely_delimiter(source)
    layout = _layout(bare_rows(all_rows(source, delimiter)))
    if layout is None or not layout.data:
        raise OtherContent(f"found no columns of points; {_HEAD_THEM}")
    titles, counts, data, width = layout
    for row in data:
        if len(row.fields) != width:
            raise InputError(f"line {row.line}: is not a point like those above it; correct it")
    labels = [row.fields[0] for row in data]
    if width == 3 and any(map(is_number, labels)) and not counts_up(labels):
        raise OtherContent(f"cannot tell which of three columns are the points; {_HEAD_THEM}")
    if counts and as_number(counts[0].fields[0]) != len(data):
        raise InputError(
            f"line {counts[0].line}: announces {counts[0].fields[0]} points, but {len(data):,} "
            "follow; correct one"
        )
    if not source.format_named:
        _require_plain_points(titles, data, delimiter)
    columns: list[list[FieldText]] = [[(row.line, row.fields[i]) for row in data] for i in (-2, -1)]
    points = np.array(numbers_of(columns, delimiter)).T
    notes = ["ignored the first column, as labels"] if width == 3 else []
    notes += title_notes(len(titles))
    notes += cut_short_notes(source.text)
    return Reading([TSP(name=source.name, coordinates=points)], notes, is_unmarked=not counts)


def _require_plain_points(titles: list[Row], data: list[Row], delimiter: str) -> None:
    """Refuse rows that may be something other than points on a plane."""
    settle = "or give --format points for points on a plane"
    above = titles[-1] if titles else Row(0, [])
    if above.fields != _UNNAMED and len(above.fields) == len(data[0].fields):
        raise OtherContent(
            f"line {above.line}: {above.fields[-2][:40]!r} and {above.fields[-1][:40]!r} are "
            f"neither numbers nor known columns; {_HEAD_THEM}, {settle}"
        )
    for row in titles:
        if row.fields != _UNNAMED and not re.search(r"[^\W\d]{2}", "".join(row.fields)):
            raise InputError(f"line {row.line}: is neither a title nor a point; correct it")
    if data[0].fields == ["0", "1"] and all("." in "".join(row.fields) for row in data[1:]):
        raise InputError(
            f"line {data[0].line}: 0{delimiter}1 may be a header or a point; {_HEAD_THEM}, {settle}"
        )


def _recognise_demand_lines(source: Source) -> Match:
    lines = without_comments(source.head)[:3]
    if len(lines) < 3 or not all(one.is_numeric() and len(one.text.split()) == 3 for one in lines):
        return Match.NO
    (nodes, vehicles, _), (depot_demand, *_) = lines[0].numbers(), lines[1].numbers()
    return Match.PLAUSIBLE if nodes > 1 and vehicles >= 1 and depot_demand == 0 else Match.NO


def _read_demand_lines(source: Source) -> Reading:
    header, *lines = without_comments(source.lines) or [Line(1, "")]
    if len(header.numbers()) != 3:
        raise header.error("expected the numbers of nodes and vehicles, and the capacity")
    nodes, vehicles, capacity = header.numbers()
    if nodes != len(lines) or not lines:
        raise header.error(f"announces a CVRP of {nodes:g} nodes, but {len(lines):,} follow")
    for line in lines:
        if len(line.numbers()) != 3:
            raise line.error("expected a demand, x and y; correct it")
    table = np.array([line.numbers() for line in lines])
    instance = CVRP(
        name=source.name,
        coordinates=table[:, 1:],
        demands=table[:, 0],
        capacity=cast(int, capacity),
    )
    if vehicles < enough_vehicles(instance) and not source.format_named:
        raise OtherContent(
            f"is a CVRP with a fleet of {vehicles:g} vehicles, which may change the optimum and is "
            "not supported; --format coursera solves it with a free fleet"
        )
    notes = [f"ignored the limit of {vehicles:g} vehicles", *cut_short_notes(source.text)]
    return Reading([instance], notes)


COURSERA = Format(
    "coursera",
    "A CVRP of Coursera's Discrete Optimization: `nodes vehicles capacity`, then lines of "
    "`demand x y`, with the depot first.",
    _recognise_demand_lines,
    _read_demand_lines,
)
CUSTOMERS = Format(
    "customers",
    "A CVRP as a table of points with `demand` and `capacity` columns.",
    _recognise_customers,
    _read_customers,
)
POINTS = Format(
    "points",
    "A TSP as a table under `x`, `y` (and `z`) or `latitude`, `longitude`; or lines of `x y`, "
    "each perhaps labelled, and perhaps after their count.",
    _recognise_points,
    _read_points,
)
