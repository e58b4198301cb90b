"""The colour and marker of each solver, which are the same in every figure of every report."""

import zlib
from typing import Literal, TypedDict

from ..data.entries import Entry

_BLUE, _ORANGE, _GREEN, _PINK, _GOLD = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
_SKY, _BLACK, _BROWN, _GREY, _PURPLE = "#56b4e9", "#222222", "#8c564b", "#8a8a8a", "#6a3d9a"
_OLIVE, _RED = "#8f9a00", "#d1003f"
# Squares and crosses have no network, circles and triangles are EAS and its kin, and diamonds,
# pentagons and hexagons are its rivals. No two solvers of one problem share both colour and marker.
_KNOWN = {
    "concorde": (_BLACK, "s"),
    "hgs": (_BLACK, "s"),
    "lkh": (_BROWN, "s"),
    "pyvrp": (_GREY, "s"),
    "ortools": (_OLIVE, "s"),
    "sisr": (_BLUE, "s"),
    "tabu": (_BLUE, "s"),
    "nearest-neighbour": (_GREY, "X"),
    "insertion": (_BLACK, "X"),
    "clarke-wright": (_BLACK, "X"),
    "spt": (_GREY, "X"),
    "mwkr": (_BLACK, "X"),
    "mopnr": (_BROWN, "X"),
    "fdd-mwkr": (_PURPLE, "X"),
    "greedy": (_GREY, "o"),
    "sampling": (_SKY, "v"),
    "active-search": (_PINK, "^"),
    "eas-emb": (_BLUE, "o"),
    "eas-lay": (_ORANGE, "o"),
    "eas-tab": (_GREEN, "o"),
    "sgbs-eas": (_GOLD, ">"),
    "eas-ls": (_PURPLE, "<"),
    "eas-decompose": (_BROWN, "H"),
    "nlns": (_RED, "D"),
    "dpdp": (_GOLD, "D"),
    "gcn-bs": (_GREEN, "p"),
    "cvae-opt": (_OLIVE, "h"),
    "lih": (_BLUE, "d"),
    "2-opt-dl": (_PINK, "p"),
    "neurewriter": (_GREEN, "p"),
    # A control is a plus sign in the colour of its method.
    "distance-ls": (_PURPLE, "P"),
    "distance-decompose": (_BROWN, "P"),
    "greedy-lns": (_RED, "P"),
    "distance-dpdp": (_GOLD, "P"),
    "distance-bs": (_GREEN, "P"),
    "distance-de": (_OLIVE, "P"),
    "lih-teacher": (_BLUE, "P"),
    "2-opt-dl-teacher": (_PINK, "P"),
    "neurewriter-teacher": (_GREEN, "P"),
}
# Any other solver is a star, so a user's own stands out.
_OTHER_COLOURS = (_RED, _BLUE, _GREEN, _PURPLE, _ORANGE, _BLACK, _PINK, _OLIVE, _SKY, _BROWN)
_Fill = Literal["full", "none", "left", "right", "top", "bottom"]
# Rows of one solver, with other options or budgets, differ in these.
_VARIANTS: tuple[tuple[_Fill, str | tuple[int, tuple[int, ...]]], ...] = (
    ("full", "-"),
    ("none", "--"),
    ("left", ":"),
    ("right", "-."),
    ("top", (0, (6, 1, 1, 1, 1, 1))),
    ("bottom", (0, (2, 3))),
)


class Look(TypedDict):
    """Keywords for matplotlib's lines."""

    color: str
    marker: str
    markersize: float
    fillstyle: _Fill
    linestyle: str | tuple[int, tuple[int, ...]]


def solver_look(name: str, variant: int = 0) -> Look:
    """The look of the solver `name`, in its row of number `variant`."""
    other = _OTHER_COLOURS[zlib.crc32(name.encode()) % len(_OTHER_COLOURS)], "*"
    colour, marker = _KNOWN.get(name, other)
    fill, line = _VARIANTS[variant % len(_VARIANTS)]
    if marker == "P":
        # A control's curve has its method's colour, and often ends where that does.
        line = (0, (1, 1 + 2 * variant))
    size = 10 if marker == "*" else 6.5
    return Look(color=colour, marker=marker, markersize=size, fillstyle=fill, linestyle=line)


def looks_of(entries: list[Entry]) -> dict[tuple[str, str], Look]:
    """A look for each problem and label of `entries`, no two of one problem being alike."""
    looks: dict[tuple[str, str], Look] = {}
    rows: dict[tuple[str, str, str], int] = {}
    for entry in entries:
        if (entry.problem, entry.label) not in looks:
            name = entry.solver if entry.imported else entry.facts["name"]
            first = solver_look(name)
            alike = entry.problem, first["color"], first["marker"]
            rows[alike] = rows.get(alike, -1) + 1
            looks[entry.problem, entry.label] = solver_look(name, rows[alike])
    return looks
