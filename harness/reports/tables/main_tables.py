"""The paper's tables: methods by sets, with objective, gap and time."""

import math
import string

import pandas as pd

from ..data import quoted
from ..data.entries import Entry, by_dataset
from .notes import condition_notes, grouped, load_note, negative_gap_notes, reference_notes
from .rows import Rows, is_control
from .table import BLANK, Block, Field, Table, duration, objective, percent

_SETS_PER_TABLE = 4
_PUBLISHED_MARK = "pub"


def main_tables(entries: list[Entry], with_quotes: bool) -> list[Table]:
    """The tables of `entries`, by problem; `with_quotes`, the paper's rows stand beneath ours."""
    tables = []
    for problem in dict.fromkeys(entry.problem for entry in entries):
        sets = list(by_dataset([entry for entry in entries if entry.problem == problem]).values())
        size = math.ceil(len(sets) / math.ceil(len(sets) / _SETS_PER_TABLE))
        tables += [_table(sets[i : i + size], with_quotes) for i in range(0, len(sets), size)]
    return tables


def _table(sets: list[list[Entry]], with_quotes: bool) -> Table:
    rows = Rows(sets)
    entries = rows.entries
    machines = list(dict.fromkeys(e.hardware for e in entries if e.timed_here and e.hardware))
    marks = dict(zip(machines, string.ascii_lowercase, strict=False)) if len(machines) > 1 else {}
    best = {entry for column in sets for entry in _best_learned(column)}
    blocks = rows.blocks(lambda entry: _fields(entry, entry in best, marks), _quoted_fields)
    notes = [
        *reference_notes(sets),
        *negative_gap_notes(entries),
        *rows.notes(),
        *condition_notes(entries),
        *_time_notes(entries, [f"({marks[m]}) {m}" if m in marks else m for m in machines]),
    ]
    if with_quotes and any(quoted.quotes_for(column[0].whole_set) for column in sets):
        blocks.append(_quoted_block(sets, rows))
        notes += _quote_notes(sets)
    return Table(
        title=f"{entries[0].problem_title} results",
        columns=[*rows.headings, *["Obj.", "Gap", "Time"] * len(sets)],
        blocks=blocks,
        spans=[(column[0].heading, 3) for column in sets],
        notes=notes,
        word_columns=len(rows.headings),
    )


def _best_learned(column: list[Entry]) -> list[Entry]:
    qualities = {
        entry: round(entry.gap if entry.gaps == entry.expected else entry.objective, 9)
        for entry in column
        if entry.group and entry.complete and not is_control(entry, entry)
    }
    return [entry for entry, quality in qualities.items() if quality == min(qualities.values())]


def _fields(entry: Entry, bold: bool, marks: dict[str, str]) -> list[Field]:
    if entry.unsupported:
        return [Field("unsupported"), Field(BLANK), Field(BLANK)]
    mean, gap = objective(entry.objective), percent(entry.gap, entry.gap_decimals)
    if not entry.complete:
        mean += f" ({len(entry.solved)}/{entry.expected})"
    if 0 < entry.gaps < len(entry.solved):
        gap += f" ({entry.gaps}/{entry.expected})"
    has_gap = entry.gaps == entry.expected
    time = duration(entry.seconds) if len(entry.runs) else BLANK
    if entry.imported:
        mark = "" if time == BLANK else "theirs"
    else:
        mark = _PUBLISHED_MARK if entry.published else marks.get(entry.hardware, "")
    return [Field(mean, bold and not has_gap), Field(gap, bold and has_gap), Field(time, mark=mark)]


def _time_notes(entries: list[Entry], machines: list[str]) -> list[str]:
    def load(chosen: list[Entry]) -> str:
        # A column that repeats some of a set's instances must not count their runs twice.
        columns = ["wall_seconds", "cpu_seconds", "other_cores"]
        runs = [entry.runs[columns] for entry in chosen if entry.dataset == entry.whole_set]
        clause = load_note(pd.concat(runs or [entry.runs[columns] for entry in chosen]))
        return f"; {clause}" if clause else ""

    notes = []
    if machines:
        notes.append(
            "Time is wall time summed over the instances, for one seed, each run on "
            f"{'; '.join(machines)}{load([entry for entry in entries if entry.timed_here])}."
        )
    if published := [entry for entry in entries if entry.published]:
        hardware = "; ".join(dict.fromkeys(entry.hardware for entry in published))
        notes.append(
            f"({_PUBLISHED_MARK}) Published with easbench, and timed on another machine: "
            f"{hardware}{load(published)}. {_scaling_note(published)}"
        )
    imported = grouped((entry.hardware, entry.label) for entry in entries if entry.imported)
    return notes + [
        f"{labels}: we scored the solutions, but any time is as their authors state it "
        f"({hardware}) and is not comparable with ours."
        for hardware, labels in imported.items()
    ]


def _scaling_note(published: list[Entry]) -> str:
    factors = sorted({factor for e in published for factor in e.runs.time_scale.dropna()})
    if not factors:
        return "These times are not scaled, since that needs a PassMark score for both machines."
    unscaled = dict.fromkeys(e.label for e in published if e.runs.time_scale.isna().any())
    note = (
        f"These times are scaled by {' or '.join(f'{factor:.3g}' for factor in factors)}, that "
        "machine's PassMark score over this one's; the budgets are as they were run."
    )
    return f"{note} Not scaled, for lack of a score: {', '.join(unscaled)}." if unscaled else note


def _quoted_fields(quote: quoted.Quote) -> list[Field]:
    return [Field(quote.objective), Field(quote.gap), Field(quote.time)]


def _quoted_block(sets: list[list[Entry]], rows: Rows) -> Block:
    shown = rows.quotes()
    columns = [
        {
            quote.method: _quoted_fields(quote)
            for quote in quoted.quotes_for(column[0].whole_set)
            if quote not in shown
        }
        for column in sets
    ]
    blank = [Field(BLANK)] * 3
    return Block(
        "Quoted from the paper, not measured",
        [
            rows.words(f"{method} (quoted)")
            + [field for column in columns for field in column.get(method, blank)]
            for method in dict.fromkeys(method for column in columns for method in column)
        ],
    )


def _quote_notes(sets: list[list[Entry]]) -> list[str]:
    pairs = [
        (column, quotes[0]) for column in sets if (quotes := quoted.quotes_for(column[0].whole_set))
    ]
    notes = [
        f"Quoted rows are from {quoted.SOURCE}, on {quoted.HARDWARE}, with gaps to "
        f"{pairs[0][1].reference}."
    ]
    subsets = [
        f"{c[0].instances:,} of {int(q.instances):,} on {q.dataset}"
        for c, q in pairs
        if c[0].instances != int(q.instances)
    ]
    if subsets:
        notes.append(
            f"Our rows cover a subset of the paper's instances ({', '.join(subsets)}), so "
            "objectives and times differ."
        )
    if any(
        entry.weights and entry.provenance != "authors" for column, _ in pairs for entry in column
    ):
        notes.append("Our learned rows use other weights than the paper's, unless marked authors'.")
    if any(quote.dataset.startswith("xe") for _, quote in pairs):
        notes.append(
            "On XE the paper trained a model for each set, except for Lay*; GS is the unified "
            "hybrid genetic search."
        )
    return notes
