"""A TSP given by its distances: a matrix as a table or an array, or a list of edges."""

import re

import numpy as np

from ...common.errors import InputError, OtherContent
from ...common.text import cut_short_notes
from ...problems.tsp.problem import TSP
from ..containers.labels import counts_up, label_numbers, positions_of, spelling
from ..containers.rows import Row, as_number, bare_head, bare_table, is_number, numbers_of
from ..containers.source import MAYBE, Match, Reading, Source, file_format
from ..containers.tables import Role, Table, find_table, title_notes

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


def _corner(rows: list[Row], least: int) -> tuple[int, int] | None:
    """The numbers of rows and columns before the first square that has a matrix's diagonal.

    The square is at least `least` wide.
    """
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
                return top, left
    return None


def _is_prohibitive(diagonal: set[str], others: list[str]) -> bool:
    """Whether the diagonal is one number above all the others, such as 9999."""
    if len(diagonal) > 1 or not all(map(is_number, diagonal)):
        return False
    own, *rest = (as_number(field) for field in (*diagonal, *others))
    return own > max(rest, default=own)


def _holds_matrices(source: Source) -> bool:
    return source.array.ndim in (2, 3) and source.array.shape[-1] == source.array.shape[-2]


def _recognise_matrix(source: Source) -> Match:
    if source.is_binary:
        return _holds_matrices(source)
    rows = bare_head(source)
    corner = _corner(rows, 3) if any(len(row.fields) > 2 for row in rows) else None
    if corner is None:
        return False
    # A long diagonal, or the same names on both sides, outweighs columns that are called X and Y.
    body, heading = rows[corner[0] :], rows[corner[0] - 1].fields if corner[0] else []
    side = {row.fields[0] for row in body if not is_number(row.fields[0])}
    long = min(len(body), len(heading)) >= 6 and not all(map(is_number, heading))
    return long or len(side & {*heading}) > 2 or MAYBE


@file_format("matrix", _recognise_matrix)
def distance_matrix(source: Source) -> Reading:
    """A TSP as a distance matrix: a table, labelled or not, whole or one triangle; or an array
    `[node, node]` or `[instance, node, node]`.
    """
    if _holds_matrices(source):
        if source.array.ndim == 2:
            return Reading([_tsp(source.name, source.array)])
        return source.read_each(enumerate(source.array), _tsp)
    rows, delimiter = bare_table(source)
    corner = _corner(rows[:40], 3) or _corner(rows[:40], 2)
    if corner is None:
        raise InputError("found no matrix with a zero or empty diagonal; see docs/files.md")
    top, left = corner
    above, body, size = rows[:top], rows[top:], len(rows) - top
    for row in body:
        if len(row.fields) > size + left:
            raise InputError(
                f"line {row.line}: has {len(row.fields) - left:,} distances, but the matrix has "
                f"{size:,} rows; is it complete?"
            )
    if size**2 > 4 * sum(len(row.fields) for row in body) + 4:
        raise InputError(f"has {size:,} rows but far fewer columns; a matrix must be square")
    titles = _check_labels(above, body, left, source.format_named)
    given = np.array([[bool(row.field(left + i)) for i in range(size)] for row in body])
    np.fill_diagonal(given, False)
    lower = np.tri(size, k=-1, dtype=bool)
    # One whole triangle may be left empty. Any other empty field is refused below as no number.
    is_triangle = np.array_equal(given, lower) or np.array_equal(given, lower.T)
    wanted = given if is_triangle else lower | lower.T
    fields = [(body[i].line, body[i].field(left + j)) for i, j in np.argwhere(wanted).tolist()]
    distances = np.zeros((size, size))
    (distances[wanted],) = numbers_of([fields], delimiter)
    notes = title_notes(titles) + cut_short_notes(source.text)
    if is_triangle:
        distances += distances.T
        notes.append("mirrored its one triangle")
    return Reading([_tsp(source.name, distances)], notes)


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
    first = body[0].fields
    if not (above or format_named) and 3 < size == len(first) and counts_up(first):
        raise InputError(
            f"line {body[0].line}: may be labels or distances; empty its first cell for labels, "
            "or give --format matrix for distances"
        )
    return len(above) - bool(top) - sum(row.fields == [str(size)] for row in above)


def _headed_edges(source: Source) -> Table | None:
    ends = {"origin", "target"}
    return find_table(source, _EDGE_ROLES, ends | {"distance"}, ends | {"weight"})


def _recognise_edges(source: Source) -> Match:
    if _headed_edges(source):
        return True
    rows = bare_head(source)
    edges = [row.fields for row in rows if len(row.fields) == 3 and is_number(row.fields[2])]
    if len(edges) < max(3, len(rows) - 1):
        return False
    origins, targets = ({fields[end] for fields in edges} for end in (0, 1))
    # Unlike the labels of points, the ends of edges come again.
    repeats = len(origins) < len(edges) or len(targets) < len(edges) or origins == targets
    whole = not any(is_number(label) and not label_numbers([label]) for label in origins | targets)
    return MAYBE if repeats and whole and len(origins | targets) <= len(edges) + 1 else False


@file_format("edges", _recognise_edges)
def edge_list(source: Source) -> Reading:
    """A TSP as rows of `from`, `to` and `distance`, with every pair of nodes one way or both."""
    table = _headed_edges(source) or _bare_edges(source)
    origins, targets = table.labels("origin"), table.labels("target")
    role = "distance" if "distance" in table.columns else "weight"
    (lengths,) = numbers_of([table.fields(role)], table.delimiter)
    nodes = positions_of([label for pair in zip(origins, targets, strict=True) for label in pair])
    size = max(nodes.values()) + 1
    incomplete = "every pair of nodes needs a distance, as only complete graphs are supported"
    if size * (size - 1) > 2 * len(lengths):
        raise OtherContent(f"has {len(lengths):,} edges between {size:,} nodes; {incomplete}")
    rows, columns = (np.array([nodes[label] for label in ends]) for ends in (origins, targets))
    matrix = np.full((size, size), np.nan)
    matrix[rows, columns] = lengths
    if len(clashes := np.flatnonzero(matrix[rows, columns] != lengths)):
        line = table.rows[clashes[0]].line
        raise InputError(f"line {line}: this edge comes again with another length; remove one")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, 0)
    if len(missing := np.argwhere(np.isnan(matrix))):
        names = {position: label for label, position in nodes.items()}
        first, second = (names[node][:40] for node in missing[0])
        raise InputError(f"has no edge between {first!r} and {second!r}; {incomplete}")
    return Reading([_tsp(source.name, matrix)], table.notes())


def _bare_edges(source: Source) -> Table:
    rows, delimiter = bare_table(source)
    first = rows[0].fields if rows else []
    # Concorde's edge files start with the numbers of nodes and edges.
    counted = len(first) == 2 and first[1] == str(len(rows) - 1)
    titled = len(first) == 3 and not any(map(is_number, first))
    rows = rows[counted or titled :]
    if wrong := next((row for row in rows if len(row.fields) != 3), None if rows else Row(1, [])):
        raise InputError(f"line {wrong.line}: is not two nodes and a distance; correct it")
    columns = {"origin": [0], "target": [1], "distance": [2]}
    return Table(source, delimiter, int(titled), ["", "", ""], columns).with_rows(rows)
