"""The route rule inside kernels, where a segment is a row of float64."""

from ...kernels.aliases import FloatPointer
from ...kernels.jit import inlined
from . import segments
from .segments import Segment

join, feasible = inlined(segments.join), inlined(segments.feasible)


@inlined
def read_segment(row: FloatPointer) -> Segment:
    """The segment whose fields are in `row`."""
    return Segment(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inlined
def write_segment(row: FloatPointer, segment: Segment) -> None:
    """Put the fields of `segment` in `row`."""
    row[0], row[1], row[2], row[3], row[4], row[5], row[6] = segment
