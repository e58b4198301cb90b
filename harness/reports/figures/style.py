"""The figures' common look, and turning one into bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

_STYLE = {
    # Names are text, even with dollar signs in them.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "easbench",
}


@contextmanager
def styled() -> Iterator[None]:
    """A context in which figures get the reports' look."""
    with matplotlib.rc_context(matplotlib.RcParams(_STYLE)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def new_figure(width: float = 6.4, height: float = 3.4) -> Figure:
    """An empty figure of this `width` and `height` in inches, tied to no window."""
    return Figure(figsize=(width, height), layout="constrained")


def image_bytes(figure: Figure, kind: str) -> bytes:
    """`figure` as a file of this `kind` (png, pdf or svg), with no date in it."""
    content = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with styled():
        figure.savefig(content, format=kind, dpi=150, metadata=undated.get(kind))
    return content.getvalue()
