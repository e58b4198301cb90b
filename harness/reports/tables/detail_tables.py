"""The statistics and the failures, as tables."""

import math

from ..data.comparisons import Statistics, statistics_of
from ..data.entries import Entry, by_column
from .notes.full import CAUTIONS, caveat_notes, weights_notes
from .notes.machines import published_traces_note
from .rows import Rows
from .table import BLANK, Block, Field, Table, percent

_FAILURE_ROWS = 40
# The heading of each column of the statistics after the gap, by its key in Statistics.
_HEADINGS = {
    "gap_ci_instances": "± inst.",
    "gap_ci_seeds": "± seeds",
    "wins": "Wins",
    "ties": "Ties",
    "losses": "Losses",
    "p_holm": "p (Holm)",
    "primal_integral_percent": "Primal int.",
}


def statistics_tables(
    entries: list[Entry], baseline: str | None, notes: str = "short"
) -> list[Table]:
    """A table of statistics for each dataset of `entries`, against the solver `baseline`."""
    found = statistics_of(entries, baseline)
    tables = []
    for column in by_column(found):
        rows = Rows([column])
        blocks = rows.blocks(
            lambda _, entry: _statistics_fields(entry, found[entry]) if entry else []
        )
        where = ", ".join(filter(None, [column[0].dataset, column[0].instance_group]))
        table = Table(
            f"Statistics on {where}", [*rows.headings, "Gap", *_HEADINGS.values()], blocks
        )
        table.word_columns = len(rows.headings)
        if notes != "none":
            table.notes = _statistics_notes(column, found[column[0]], notes == "full")
        tables.append(table)
    return tables


def _statistics_notes(column: list[Entry], shared: Statistics, full: bool) -> list[str]:
    per_n = any("seconds_per_n" in e.conditions and not e.published for e in column)
    span = "each instance's time limit" if per_n else f"the first {shared.horizon_seconds:.3g} s"
    silent = [e.label for e in column if not e.imported and len(e.traces.run) == len(e.solved)]
    notes = [
        f"Wins, ties, losses: by instance, against {shared.baseline}. A failure loses.",
        "p: paired Wilcoxon test, Holm's correction. ±: 95% Student interval of the gap.",
        f"Primal integral over {span}.",
        *published_traces_note(column),
    ]
    if not full:
        notes[2] += " Some rows report only their last solution." if silent else ""
        return notes
    notes[1] += " The test is two-sided, and the correction is over this table."
    notes[2] += " It is the mean primal gap to the best value known, and 100% before any solution."
    if any(e.imported or not e.traced for e in column):
        notes[2] += " A row has none if it was imported or kept no incumbents."
    if silent:
        notes.append(
            f"{', '.join(silent)} reported only one solution a run, so the integral does not show "
            "what was found before it."
        )
    marks = [short for applies, short, _ in CAUTIONS[:2] if any(map(applies, column))]
    return [*notes, *marks, *weights_notes(column), *caveat_notes(column)]


def _statistics_fields(entry: Entry, values: Statistics) -> list[Field]:
    counted = entry.gaps or len(entry.solved)
    share = f"{counted}/{entry.expected}" if counted < entry.expected else ""
    fields = [Field(percent(entry.gap, entry.gap_decimals), share=share, value=entry.gap)]
    for key in _HEADINGS:
        value = getattr(values, key)
        text = f"{value:.2g}" if key == "p_holm" else str(value)
        if key.startswith(("gap", "primal")):
            text = percent(value, entry.gap_decimals if key.startswith("gap") else 2)
        fields.append(Field(BLANK if math.isnan(value) else text, value=value))
    return fields


def failure_tables(entries: list[Entry]) -> list[Table]:
    """A table of the runs of `entries` that have no objective, or nothing if there are none."""
    rows = []
    for entry in entries:
        for status, runs in entry.runs[entry.runs.objective.isna()].groupby("status"):
            cause = f"{runs.instance.iloc[0]}: {runs.message.iloc[0]}"
            shown = cause if len(cause) <= 160 else f"{cause[:157]}..."
            texts = entry.label, entry.dataset, f"{len(runs)} {status}", shown
            rows.append(list(map(Field, texts)))
    left_out, note = len(rows) - _FAILURE_ROWS, "easbench export lists every run with its message."
    notes = [f"{left_out} more rows are left out. {note}" if left_out > 0 else note]
    columns = ["Method", "Set", "Runs", "First instance and cause"]
    blocks = [Block("", rows[:_FAILURE_ROWS])]
    table = Table("Runs without a solution", columns, blocks, notes=notes, word_columns=4)
    return [table] if rows else []
