"""Tables of points, with or without a header, and of customers with demands."""

import re
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from ...common.errors import InputError, OtherContent, OtherProblem
from ...common.text import Line, cut_short_notes, without_comments
from ...problems.cvrp.problem import CVRP
from ...problems.tsp.problem import TSP
from ..containers.labels import counts_up, words_of
from ..containers.rows import Row, as_number, bare_head, bare_table, is_number, numbers_of
from ..containers.source import MAYBE, Match, Reading, Source, file_format
from ..containers.tables import Role, Table, find_table, title_notes
from ..other_problems import changes_the_problem, rule_of
from .loads import enough_vehicles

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


def _table(source: Source) -> Table | None:
    return find_table(source, _ROLES, *_COORDINATES)


def _recognise_customers(source: Source) -> Match:
    table = _table(source)
    return bool(table and table.columns.keys() & {"demand", "capacity"})


def _recognise_points(source: Source) -> Match:
    if _table(source):
        return True
    layout = _layout(bare_head(source))
    if layout is None or {len(row.fields) for row in layout.data[:2]} != {layout.width}:
        return False
    # Two lines of two numbers may be all that is left of anything.
    plain_table = source.suffix in (".csv", ".tsv") and not layout.titles
    return MAYBE if len(layout.data) > 2 or plain_table or layout.counts else False


@file_format("points", _recognise_points)
def point_table(source: Source) -> Reading:
    """A TSP as a table under `x`, `y` (and `z`) or `latitude`, `longitude`; or lines of `x y`,
    each perhaps labelled, and perhaps after their count.
    """
    if (table := _table(source)) is None:
        return _read_bare(source)
    instances = table.instances(lambda name, part: TSP(name=name, **_places(part)))
    _refuse_rules(table)
    if not source.format_named and (loads := _possible_demands(table)):
        raise InputError(
            f"the column {table.named(loads[:1])} may hold demands; head it 'demand' beside a "
            "'capacity' column for a CVRP, or give --format points for a TSP"
        )
    return Reading(instances, table.notes())


def _refuse_rules(table: Table) -> None:
    """Refuse the unused columns that would change the problem."""
    places = {at for roles in _COORDINATES for role in roles for at in table.columns.get(role, [])}
    texts = {at: table.texts(at) for at in table.unused() if at not in places}
    for column, fields in texts.items():
        culprit, kinds = f"the column {table.named([column])}", {*map(str.lower, fields)}
        if table.has_figures(column, _CONSTRAINTS):
            raise changes_the_problem(culprit, rule_of(table.headings[column]))
        # A column "start" may only flag the first city.
        if table.has_figures(column, _WINDOWS) and not {*fields} <= _TRUE | _FALSE:
            raise changes_the_problem(culprit, "time windows")
        if kinds & {"backhaul", "pickup"} and kinds & {"linehaul", "delivery", "dropoff"}:
            raise changes_the_problem(culprit, "backhauls, or pickups and deliveries,")
    if table.source.format_named:
        return
    spans = [[at] for at, fields in texts.items() if any(map(_CLOCK_SPAN.fullmatch, fields))]
    spans += [[a, b] for a, b in pairwise(texts) if _look_like_windows(texts[a], texts[b])]
    if spans:
        raise OtherProblem(
            f"the cells under {table.named(spans[0])} look like time windows, which are not "
            "supported in a table; remove them, or name the --format to ignore them"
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


def _possible_demands(table: Table) -> list[int]:
    """The unused columns headed as a load, or holding a depot's 0 and then numbers above it."""
    found = []
    for column in table.unused():
        first, *rest = table.texts(column)
        if not rest or not all(map(is_number, rest)):
            continue
        values = np.array([as_number(text) for text in rest])
        heading = " ".join(words_of(table.headings[column]))
        starts_at_depot = first in ("", "0", "0.0") and values.min() > 0
        is_numbering = min(np.diff(values), default=1) > 0 or _IDENTIFIER.search(heading)
        like_demands = starts_at_depot and heading and not is_numbering
        if like_demands or column in table.columns.get("load", []):
            found.append(column)
    return found


def _places(table: Table) -> dict[str, Any]:
    """An instance's `coordinates` and `metric`."""
    planar = {"x", "y"} <= table.columns.keys()
    axes = sorted(table.columns.keys() & {*"xyz"}) if planar else ["latitude", "longitude"]
    points = np.array(numbers_of(map(table.fields, axes), table.delimiter)).T
    if not planar and (np.abs(points) > [90, 360]).any():
        raise InputError("a latitude is past 90 degrees or a longitude past 360; are they swapped?")
    return {"coordinates": points, "metric": f"EUC_{len(axes)}D" if planar else "HAVERSINE"}


@file_format("customers", _recognise_customers)
def customer_table(source: Source) -> Reading:
    """A CVRP as a table of points with `demand` and `capacity` columns."""
    if (table := _table(source)) is None:
        raise InputError(f"found no columns of points; {_HEAD_THEM}")
    role = "demand" if "demand" in table.columns else "load"
    table.used |= {table.columns[key][0] for key in (role, "capacity") if key in table.columns}
    _refuse_rules(table)
    if not {role, "capacity"} <= table.columns.keys():
        raise InputError(
            "a CVRP needs a demand column, and a capacity column with one value; add it, or give "
            "--format points for a TSP"
        )
    instances = table.instances(lambda name, part: _cvrp(name, part, role))
    taken = [f"took {table.named(table.columns[role])} for the demands"] if role == "load" else []
    return Reading(instances, taken + table.notes())


def _cvrp(name: str, table: Table, demand_role: str) -> CVRP:
    table.rows.insert(0, table.rows.pop(_depot_row(table, demand_role)))
    places = _places(table)
    demand_fields = table.fields(demand_role)
    demand_fields[0] = demand_fields[0][0], demand_fields[0][1] or "0"
    capacity_fields = [field for field in table.fields("capacity") if field[1]]
    if len(capacity_fields) > 1:  # It stands once, or beside every customer.
        capacity_fields += [field for field in table.fields("capacity")[1:] if not field[1]]
    demands, capacities = numbers_of([demand_fields, capacity_fields], table.delimiter)
    if len(set(capacities)) != 1:
        raise InputError("a CVRP needs a capacity column with one value; correct it")
    return CVRP(name=name, demands=demands, capacity=capacities[0], **places)


def _depot_row(table: Table, demand_role: str) -> int:
    """The row that is flagged as the depot or called so, and otherwise the first."""
    flags = table.columns.get("depot")
    if flags and {*map(str.lower, table.texts(flags[0]))} <= _TRUE | _FALSE:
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
        line = table.rows[marked[1]].line
        raise OtherProblem(f"line {line}: is a second depot; several depots are not supported")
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
    rows, delimiter = bare_table(source)
    layout = _layout(rows)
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
    columns = [[(row.line, row.fields[i]) for row in data] for i in (-2, -1)]
    points = np.array(numbers_of(columns, delimiter)).T
    notes = ["ignored the first column, as labels"] if width == 3 else []
    notes += title_notes(len(titles)) + cut_short_notes(source.text)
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
        return False
    (nodes, vehicles, _), (depot_demand, *_) = lines[0].numbers(), lines[1].numbers()
    return MAYBE if nodes > 1 and vehicles >= 1 and depot_demand == 0 else False


@file_format("coursera", _recognise_demand_lines)
def coursera(source: Source) -> Reading:
    """A CVRP of Coursera's Discrete Optimization: `nodes vehicles capacity`, then lines of
    `demand x y`, with the depot first.
    """
    header, *lines = without_comments(source.lines) or [Line(1, "")]
    if len(header.numbers()) != 3:
        raise header.error("expected the numbers of nodes and vehicles, and the capacity")
    nodes, vehicles, capacity = cast(list[int], header.numbers())
    if nodes != len(lines) or not lines:
        raise header.error(f"announces a CVRP of {nodes:g} nodes, but {len(lines):,} follow")
    for line in lines:
        if len(line.numbers()) != 3:
            raise line.error("expected a demand, x and y; correct it")
    demands, points = np.hsplit(np.array([line.numbers() for line in lines]), [1])
    instance = CVRP(name=source.name, coordinates=points, demands=demands[:, 0], capacity=capacity)
    if vehicles < enough_vehicles(instance) and not source.format_named:
        raise OtherContent(
            f"is a CVRP with a fleet of {vehicles:g} vehicles, which may change the optimum and is "
            "not supported; --format coursera solves it with a free fleet"
        )
    notes = [f"ignored the limit of {vehicles:g} vehicles", *cut_short_notes(source.text)]
    return Reading([instance], notes)
