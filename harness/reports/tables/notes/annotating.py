"""Adding to a table the notes that its shape asks for, and the wording of the short ones."""

import re

from .....datasets.problems.reference import Basis
from ...data.entries import Entry
from ...data.means import MeanEntry
from ..columns import Columns
from ..highlights import SIGNIFICANCE, Highlights
from ..rows import Rows
from ..table import BETTER, WORSE, Table
from .full import CAUTIONS, budget_notes, full_notes, grouped, reference_notes, warning_notes
from .machines import published_traces_note, short_machine_note

_LINE = 100


def annotated(table: Table, rows: Rows, columns: Columns) -> Table:
    """`table` with its notes, and with the warnings that they leave out."""
    shape = columns.shape
    is_bold = any(field.bold for field in table.fields)
    table.bold_means = columns.highlights.bold_means if is_bold and shape.notes != "none" else ""
    common = ["Instances solved by all."] if shape.common else []
    marks = _mark_notes(table, columns.highlights)
    traces = published_traces_note(rows.entries) if columns.gap_times else []
    is_mean = shape.by is not None and shape.by.kind == "dataset"
    mean = ["Mean: each dataset counts once."] if is_mean else []
    shares = ["(k/n): k of n runs."] if any(field.share for field in table.fields) else []
    extras = [*traces, *_history_notes(rows.entries), *marks]
    if shape.notes == "full":
        table.notes = [*full_notes(rows, columns), *shares, *common, *mean, *extras]
        return table
    lacking = [one for one in rows.sets if columns.shows_gap and not any(e.gaps for e in one)]
    table.warnings = [*reference_notes(lacking), *warning_notes(rows, columns)]
    if shape.notes == "short":
        lines = (
            _fitted(
                [_references(rows.entries, columns), *_seeds(rows.entries), *common, *mean],
                len(table.bold_means) + 8,
            ),
            short_machine_note(rows.entries, columns),
            _fitted([*shares, *_cautions(rows.entries)]),
        )
        table.notes = [*filter(None, lines), *extras]
    # Not even --notes none hides an unequal budget. A grid has its budgets on its axes.
    if rows.unequal_budgets and not shape.grid:
        table.notes += budget_notes(rows)
    return table


def _history_notes(entries: list[Entry]) -> list[str]:
    numbered = (entry for entry in entries if entry.history and entry.history.number)
    current = ", ".join(dict.fromkeys(entry.title for entry in numbered if not entry.replaced))
    notes = ["Dates are in UTC.", *([f"Current: {current}."] if current else [])]
    return [" ".join(notes)] if any(entry.history for entry in entries) else []


def _mark_notes(table: Table, highlights: Highlights) -> list[str]:
    if not highlights.baselines:
        return []
    sets = grouped(
        (e.title, "the mean" if isinstance(e, MeanEntry) else e.dataset)
        for e in highlights.baselines
    )
    against = "; ".join(
        f"{title} on {own}" if len(sets) > 1 else title for title, own in sets.items()
    )
    test = f"(paired Wilcoxon test, Holm's correction, {SIGNIFICANCE:.0%} level)"
    found = {field.mark for field in table.fields}
    words = {sign: word for sign, word in ((BETTER, "better"), (WORSE, "worse")) if sign in found}
    if not words:
        return [f"No result differs significantly from {against} {test}."]
    return [f"{', '.join(words)}: significantly {', '.join(words.values())} than {against} {test}."]


def _fitted(sentences: list[str], taken: int = 0) -> str:
    """As many of the `sentences` as fit on a line, and at least the first."""
    line = ""
    for sentence in filter(None, sentences):
        if not line or len(line + sentence) + taken < _LINE:
            line = f"{line} {sentence}".strip()
    return line


def _references(entries: list[Entry], columns: Columns) -> str:
    if not columns.shows_gap:
        return ""
    bases = [one for e in entries for one in e.runs.basis.unique() if isinstance(one, Basis)]
    solvers = dict.fromkeys(basis.solver for basis in bases if basis.solver and not basis.proved)
    kinds = list(dict.fromkeys(_briefly(basis, " or ".join(solvers)) for basis in bases))
    if not kinds:
        return "No reference value is known."
    sentence = f"Gap to {' or '.join(kinds)}."
    fits = len(sentence) <= _LINE or len(kinds) == 1
    return sentence if fits else "Gap to references of several kinds."


def _briefly(basis: Basis, solvers: str) -> str:
    """A few words for `basis`. `solvers` names all those that found the table's shipped values."""
    if basis.proved:
        return "the optimum"
    if basis.source == "shipped":
        return f"the best found by {solvers}"
    if basis.source == "runs":
        return re.sub("[:,]label=.*", "", basis.text)
    if basis.source == "library":
        return "the best known" if basis.text.startswith("best known") else basis.text
    if "fewest vehicles" in basis.text:
        return "the files' own solutions, which take the fewest vehicles first"
    return "the files' own solutions" + ", not optimal" * basis.text.endswith("not optimal")


def _seeds(entries: list[Entry]) -> list[str]:
    counts = sorted({entry.seeds for entry in entries})
    return [f"Means of {' or '.join(map(str, counts))} seeds."] if counts[-1] > 1 else []


def _cautions(entries: list[Entry]) -> list[str]:
    ran = [entry for entry in entries if not entry.unsupported]
    caveats = {f"{e.title}: {text}.": None for e in ran for text in e.facts.get("caveats", [])}
    found = [short for applies, short, _ in CAUTIONS if any(map(applies, ran))]
    return [*found, *(text for text in caveats if len(text) < _LINE)]
