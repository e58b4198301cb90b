"""Which results of a table are bold, and which are marked as differing from the baseline's."""

from ...planning.table_shape import Shape
from ..data.comparisons import baseline_of, paired_tests
from ..data.entries import Entry
from ..data.shaping import matching
from .rows import is_control
from .table import BETTER, BLANK, WORSE, Field

SIGNIFICANCE = 0.05


class Highlights:
    """The bold and the marks of a table of `entries`, for each set that `compare` is given."""

    def __init__(self, entries: list[Entry], shape: Shape) -> None:
        self.shape = shape
        # With no learned row to compete with, the user's own competes with all.
        self.all_compete = shape.bold == "best" or (
            not any(map(_is_learned, entries)) and not all(entry.built_in for entry in entries)
        )
        # Whether each bold entry is also the best of its whole set.
        self.bold: dict[Entry, bool] = {}
        self.marks: dict[Entry, str] = {}
        # The baseline of each set that was tested.
        self.baselines: list[Entry] = []

    def compare(self, rivals: list[Entry], whole: list[Entry] | None = None) -> None:
        """Highlight among `rivals` on one set, which may be a part of the `whole`.

        The baseline is chosen on the `whole`, so that it is the same for all of its parts.
        """
        limits = self.shape.gap_times.values()
        moments = [rivals, *([entry.after(limit) for entry in rivals] for limit in limits)]
        for moment in moments if self.shape.bold != "none" else ():
            self._embolden(moment)
        solved = [entry for entry in whole or rivals if len(entry.solved)]
        if self.shape.marks and solved and rivals[0].instances > 1:
            asked = matching(solved, self.shape.baseline) if self.shape.baseline else []
            self.baselines.append(baseline_of(solved, asked))
            for moment in moments:
                self._mark(moment, self.baselines[-1].label)

    def applied(self, field: Field, entry: Entry) -> Field:
        """`field`, which holds the result of `entry`, with its bold and its mark."""
        if field.text == BLANK:
            return field
        return field._replace(bold=entry in self.bold, mark=self.marks.get(entry, ""))

    @property
    def bold_means(self) -> str:
        """What the bold results are."""
        if not self.all_compete and all(map(_is_learned, self.bold)):
            return "best learned"
        return "best" if all(self.bold.values()) else "best, classical solvers aside"

    def _embolden(self, rivals: list[Entry]) -> None:
        qualities = {
            entry: round(entry.gap if entry.gaps == entry.expected else entry.objective, 9)
            for entry in rivals
            if entry.complete
        }
        competing = [e for e in qualities if self.all_compete or _is_learned(e) or not e.built_in]
        if not competing:
            return
        least, overall = min(map(qualities.__getitem__, competing)), min(qualities.values())
        is_unopposed = len(competing) == 1 and (len(rivals) == 1 or least > overall)
        # The user's row has to beat something.
        if is_unopposed and self.shape.bold != "best" and not _is_learned(competing[0]):
            return
        self.bold |= {entry: least == overall for entry in competing if qualities[entry] == least}

    def _mark(self, rivals: list[Entry], baseline: str) -> None:
        solved = [entry for entry in rivals if len(entry.solved)]
        for base in (entry for entry in solved if entry.label == baseline):
            for entry, (test, p) in paired_tests(solved, base).items():
                if p < SIGNIFICANCE:
                    self.marks[entry] = BETTER if test.better else WORSE


def _is_learned(entry: Entry) -> bool:
    return bool(entry.group) and not is_control(entry, entry)
