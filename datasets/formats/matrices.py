"""A TSP given by its distances: a matrix as a table or an array, or a list of edges."""

import re
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError, OtherContent
from ..common.text import cut_short_notes
from ..problems.tsp.problem import TSP
from .bare_arrays import numeric_data
from .containers.delimited import (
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
    label_numbers,
    likely_delimiter,
    numbers_of,
    positions_of,
    spelling,
    title_notes,
)
from .containers.source import Format, Match, Reading, Source, certain_if

_NO_DISTANCE = re.compile(r"|0+([.,]0*)?(e[-+]0+)?|-+|x|inf\w*|∞|nan|n/?a", re.IGNORECASE)
_EDGE_ROLES = {
    "origin": Role("(from|source|src|origin|start)(id|node|city|name)?|i|u"),
    "target": Role("(to|target|dst|dest|destination|end)(id|node|city|name)?|j|v"),
    "distance": Role("dist|distance|d", "dist|distance|km|miles|met(er|re)s|length"),
    "weight": Role("w|c", "weight|cost|time|duration|minutes|seconds|value"),
}


def _tsp(name: str, matrix: np.ndarray) -> TSP:
    """Distances computed in floating point may differ from their mirror in the last digit."""
    matrix = np.array(matrix, np.float64)
    np.fill_diagonal(matrix, 0)
    if np.all(np.abs(matrix) <= 1e15) and (matrix != np.rint(matrix)).any():
        close = np.isclose(matrix, matrix.T, rtol=1e-6, atol=0)
        matrix = np.where(close, np.minimum(matrix, matrix.T), matrix)
    return TSP(name=name, matrix=matrix)


class _Corner(NamedTuple):
    """The numbers of `rows` and `columns` that come before the distances."""

    rows: int
    columns: int


def _corner(rows: list[Row], least: int) -> _Corner | None:
    """The first corner of a square of numbers, at least `least` wide, with a matrix's diagonal."""
    for top in range(min(len(rows) - least + 1, 12)):
        for left in (0, 1):
            width = max(len(row.fields) for row in rows[top:]) - left
            size = min(len(rows) - top, max(width, least), 8)
            block = [[row.field(left + i) for i in range(size)] for row in rows[top : top + size]]
            diagonal = {fields.pop(i) for i, fields in enumerate(block)}
            others = [field for fields in block for field in fields if field]
            if 2 * len(others) < size * (size - 1) or not all(map(is_number, others)):
                continue
            # A symmetric matrix with numbers for labels looks like one that is a node larger.
            first, *rest = (rows[top].field(left + i) for i in range(size))
            if not is_number(first) and (any(map(is_number, diagonal)) or counts_up(rest)):
                continue
            if all(map(_NO_DISTANCE.fullmatch, diagonal)) or _is_prohibitive(diagonal, others):
                return _Corner(top, left)
    return None


def _is_prohibitive(diagonal: set[str], others: list[str]) -> bool:
    """Whether the diagonal is one number above all the others, such as 9999."""
    if len(diagonal) > 1 or not all(map(is_number, diagonal)):
        return False
    own, *rest = (as_number(field) for field in (*diagonal, *others))
    return own > max(rest, default=own)


def _holds_matrices(source: Source) -> bool:
    array = numeric_data(source)
    return array is not None and array.ndim in (2, 3) and array.shape[-1] == array.shape[-2]


def _recognise_matrix(source: Source) -> Match:
    if source.is_binary:
        return certain_if(_holds_matrices(source))
    rows = bare_rows(head_rows(source, likely_delimiter(source)))
    corner = _corner(rows, 3) if any(len(row.fields) > 2 for row in rows) else None
    if corner is None:
        return Match.NO
    # A long diagonal, or the same names on both sides, outweighs columns that are called X and Y.
    body, heading = rows[corner.rows :], rows[corner.rows - 1].fields if corner.rows else []
    side = {row.fields[0] for row in body if not is_number(row.fields[0])}
    long = min(len(body), len(heading)) >= 6 and not all(map(is_number, heading))
    return Match.CERTAIN if long or len(side & {*heading}) > 2 else Match.PLAUSIBLE


def _read_matrix(source: Source) -> Reading:
    if (array := numeric_data(source)) is not None and _holds_matrices(source):
        if array.ndim == 2:
            return Reading([_tsp(source.name, array)])
        return source.read_each(enumerate(array), _tsp)
    delimiter = likely_delimiter(source)
    rows = bare_rows(all_rows(source, delimiter))
    corner = _corner(rows[:40], 3) or _corner(rows[:40], 2)
    if corner is None:
        raise InputError("found no matrix with a zero or empty diagonal; see docs/files.md")
    above, body = rows[: corner.rows], rows[corner.rows :]
    size, left = len(body), corner.columns
    for row in body:
        if len(row.fields) > size + left:
            raise InputError(
                f"line {row.line}: has {len(row.fields) - left:,} distances, but the matrix has "
                f"{size:,} rows; is it complete?"
            )
    if size**2 > 4 * sum(len(row.fields) for row in body) + 4:
        raise InputError(f"has {size:,} rows but far fewer columns; a matrix must be square")
    titles = _check_labels(above, body, left, source.format_named)
    fields = [[(row.line, row.field(left + i)) for i in range(size)] for row in body]
    given = np.array([[bool(text) for _, text in line] for line in fields])
    np.fill_diagonal(given, False)
    upper, lower = np.triu(~np.eye(size, dtype=bool)), np.tril(~np.eye(size, dtype=bool))
    # One whole triangle may be left empty. Any other empty field is refused below as no number.
    wanted = next((half for half in (upper, lower) if np.array_equal(given, half)), upper | lower)
    matrix = np.zeros((size, size))
    (matrix[wanted],) = numbers_of(
        [[fields[i][j] for i, j in np.argwhere(wanted).tolist()]], delimiter
    )
    notes = title_notes(titles) + cut_short_notes(source.text)
    if not np.array_equal(wanted, wanted.T):
        matrix += matrix.T
        notes.append("mirrored its one triangle")
    return Reading([_tsp(source.name, matrix)], notes)


def _check_labels(above: list[Row], body: list[Row], left: int, format_named: bool) -> int:
    """Refuse labels that may be distances or that disagree. Returns the number of title rows."""
    size, side = len(body), [row.fields[0] for row in body] if left else []
    heading = above[-1].fields if above else []
    top = heading[-size:] if len(heading) in (size, size + 1) else []
    for row in above[: len(above) - bool(top)]:
        if all(map(is_number, filter(None, row.fields))) and row.fields != [str(size)]:
            raise InputError(f"line {row.line}: does not fit a matrix of {size:,} rows; correct it")
    if top and side:
        across, down = list(map(spelling, top)), list(map(spelling, side))
        if across != down and {*across} & {*down}:
            raise InputError(
                f"line {above[-1].line}: the columns are not labelled as the rows are, in the "
                "same order; correct them"
            )
        like_labels = top == side and label_numbers(top) and len(set(top)) == size
        if all(map(is_number, top + side)) and not like_labels:
            raise InputError(f"line {above[-1].line}: the diagonal must be zero; correct it")
    elif any(map(is_number, top + side)) and not counts_up(top + side):
        raise InputError("has a row or a column too few to be square; is it complete?")
    if (
        not above
        and not format_named
        and 3 < size == len(body[0].fields)
        and counts_up(body[0].fields)
    ):
        raise InputError(
            f"line {body[0].line}: may be labels or distances; empty its first cell for labels, "
            "or give --format matrix for distances"
        )
    return len(above) - bool(top) - sum(row.fields == [str(size)] for row in above)


def _edge_header(source: Source) -> Header | None:
    ends = {"origin", "target"}
    return find_header(source, _EDGE_ROLES, ends | {"distance"}, ends | {"weight"})


def _recognise_edges(source: Source) -> Match:
    if _edge_header(source):
        return Match.CERTAIN
    rows = bare_rows(head_rows(source, likely_delimiter(source)))
    edges = [row.fields for row in rows if len(row.fields) == 3 and is_number(row.fields[2])]
    if len(edges) < max(3, len(rows) - 1):
        return Match.NO
    origins, targets = ({fields[end] for fields in edges} for end in (0, 1))
    # Unlike the labels of points, the ends of edges come again.
    repeats = len(origins) < len(edges) or len(targets) < len(edges) or origins == targets
    whole = not any(is_number(label) and not label_numbers([label]) for label in origins | targets)
    return (
        Match.PLAUSIBLE
        if repeats and whole and len(origins | targets) <= len(edges) + 1
        else Match.NO
    )


def _read_edges(source: Source) -> Reading:
    table = _edge_table(source)
    origins, targets = table.labels("origin"), table.labels("target")
    role = "distance" if table.has("distance") else "weight"
    (lengths,) = numbers_of([table.fields(role)], table.header.delimiter)
    nodes = positions_of([label for pair in zip(origins, targets, strict=True) for label in pair])
    size = max(nodes.values()) + 1
    incomplete = "every pair of nodes needs a distance, as only complete graphs are supported"
    if size * (size - 1) > 2 * len(lengths):
        raise OtherContent(f"has {len(lengths):,} edges between {size:,} nodes; {incomplete}")
    rows, columns = (np.array([nodes[label] for label in ends]) for ends in (origins, targets))
    matrix = np.full((size, size), np.nan)
    matrix[rows, columns] = lengths
    if len(clashes := np.flatnonzero(matrix[rows, columns] != lengths)):
        raise InputError(
            f"line {table.rows[clashes[0]].line}: this edge comes again with another length; "
            "remove one"
        )
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, 0)
    if len(missing := np.argwhere(np.isnan(matrix))):
        names = {position: label for label, position in nodes.items()}
        first, second = (names[node][:40] for node in missing[0])
        raise InputError(f"has no edge between {first!r} and {second!r}; {incomplete}")
    return Reading([_tsp(source.name, matrix)], [*table.notes(), *cut_short_notes(source.text)])


def _edge_table(source: Source) -> HeadedTable:
    if header := _edge_header(source):
        return HeadedTable.read(source, header)
    delimiter = likely_delimiter(source)
    rows = bare_rows(all_rows(source, delimiter))
    first = rows[0].fields if rows else []
    # Concorde's edge files start with the numbers of nodes and edges.
    counted = len(first) == 2 and first[1] == str(len(rows) - 1)
    titled = len(first) == 3 and not any(map(is_number, first))
    rows = rows[counted or titled :]
    if wrong := next((row for row in rows if len(row.fields) != 3), None if rows else Row(1, [])):
        raise InputError(f"line {wrong.line}: is not two nodes and a distance; correct it")
    columns = {"origin": [0], "target": [1], "distance": [2]}
    return HeadedTable(Header(delimiter, int(titled), ["", "", ""], columns), rows, set())


EDGES = Format(
    "edges",
    "A TSP as rows of `from`, `to` and `distance`, with every pair of nodes one way or both.",
    _recognise_edges,
    _read_edges,
)
MATRIX = Format(
    "matrix",
    "A TSP as a distance matrix: a table, labelled or not, whole or one triangle; or an array "
    "`[node, node]` or `[instance, node, node]`.",
    _recognise_matrix,
    _read_matrix,
)
