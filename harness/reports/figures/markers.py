"""The colour, marker and dashes of each row of a figure."""

import zlib
from collections import Counter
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
    "sisr": (_PINK, "s"),
    "tabu": (_BROWN, "s"),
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
}
# A control is a plus sign on a dotted line, in the colour of the method that it stands beside.
_METHODS = {
    "distance-ls": "eas-ls",
    "distance-decompose": "eas-decompose",
    "rule-decompose": "eas-decompose",
    "greedy-lns": "nlns",
    "distance-dpdp": "dpdp",
    "distance-bs": "gcn-bs",
    "distance-de": "cvae-opt",
    "lih-teacher": "lih",
    "2-opt-dl-teacher": "2-opt-dl",
    "neurewriter-teacher": "neurewriter",
}
# The first ten are the usual colours of users' solvers, which are stars so that they stand out.
_COLOURS = (
    *(_RED, _BLUE, _GREEN, _PURPLE, _ORANGE, _BLACK, _PINK, _OLIVE, _SKY, _BROWN),
    *(_GOLD, _GREY),
)
_SPARE_MARKERS = "ov^<>sDdph"
_Fill = Literal["full", "none", "left", "right", "top", "bottom"]
# Rows of one colour differ in these.
_VARIANTS: tuple[tuple[_Fill, str | tuple[int, tuple[int, ...]]], ...] = (
    ("full", "-"),
    ("none", "--"),
    ("left", (0, (10, 2))),
    ("right", "-."),
    ("top", (0, (6, 1, 1, 1, 1, 1))),
    ("bottom", (0, (3, 4))),
)


class Look(TypedDict):
    """Keywords for matplotlib's lines."""

    color: str
    marker: str
    markersize: float
    fillstyle: _Fill
    linestyle: str | tuple[int, tuple[int, ...]]


def solver_look(name: str, colour: str = "", variant: int = 0) -> Look:
    """The usual look of the solver `name`, or that of the row number `variant` in this `colour`."""
    other = _COLOURS[zlib.crc32(name.encode()) % 10], "*"
    usual, marker = _KNOWN.get(_METHODS.get(name, name), other)
    lap, variant = divmod(variant, len(_VARIANTS))
    fill, line = _VARIANTS[variant]
    if name in _METHODS:
        marker, line = "P", (0, (1, 1 + 2 * variant))
    # Every colour has been used with every fill, so only the marker is left to change.
    marker = _SPARE_MARKERS[(lap - 1) % len(_SPARE_MARKERS)] if lap else marker
    size = 10 if marker == "*" else 6.5
    return Look(
        color=colour or usual, marker=marker, markersize=size, fillstyle=fill, linestyle=line
    )


def looks_of(entries: list[Entry]) -> dict[tuple[str, str], Look]:
    """A look for each problem and label of `entries`. No two of one problem are alike.

    A solver keeps its usual colour unless another has it too. It then takes the least used one.
    """
    looks = {}
    for problem in dict.fromkeys(entry.problem for entry in entries):
        own = (entry for entry in entries if entry.problem == problem)
        names = {e.label: e.solver if e.imported else e.facts["name"] for e in own}
        methods = {label: _METHODS.get(name, name) for label, name in names.items()}
        owners: dict[str, str] = {}
        for method in sorted(set(methods.values()), key=lambda name: (name not in _KNOWN, name)):
            owners.setdefault(solver_look(method)["color"], method)
        colours = {method: colour for colour, method in owners.items()}
        # The rows so far by colour, with the controls apart since they are dotted.
        counts: Counter[tuple[str, bool]] = Counter()
        for label, name in names.items():
            method, is_control = methods[label], name in _METHODS
            if method not in colours or counts[colours[method], is_control] >= len(_VARIANTS):
                colours[method] = min(
                    _COLOURS, key=lambda c: (counts[c, is_control] + (c in owners), c in owners)
                )
                owners[colours[method]] = method
            looks[problem, label] = solver_look(
                name, colours[method], counts[colours[method], is_control]
            )
            counts[colours[method], is_control] += 1
    return looks
