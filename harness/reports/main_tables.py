"""The paper's tables: methods by sets, with objective, gap and time."""

import math
import string
from collections import Counter
from collections.abc import Iterable

from ...datasets.references import FIXED_FLEET
from ..schema import BOTH_DEVICES
from . import quoted
from .summary import Entry, by_dataset
from .table import BLANK, Block, Field, Table, duration, gap_decimals, objective, percent

_SETS_PER_TABLE = 4
# Summing in another order, or in float32, moves a gap by less.
_NOISE_PERCENT = 1e-4
_TITLES = {"tsp": "TSP", "cvrp": "CVRP", "jssp": "Job shop"}


def main_tables(entries: list[Entry], with_quotes: bool) -> list[Table]:
    """The tables of `entries`, by problem; `with_quotes`, the paper's rows stand beneath ours."""
    tables = []
    for problem in dict.fromkeys(entry.problem for entry in entries):
        sets = list(by_dataset([entry for entry in entries if entry.problem == problem]).values())
        size = math.ceil(len(sets) / math.ceil(len(sets) / _SETS_PER_TABLE))
        tables += [
            _table(problem, sets[i : i + size], with_quotes) for i in range(0, len(sets), size)
        ]
    return tables


def _table(problem: str, sets: list[list[Entry]], with_quotes: bool) -> Table:
    entries = [entry for column in sets for entry in column]
    measured = [entry for entry in entries if not entry.imported]
    machines = list(dict.fromkeys(entry.hardware for entry in measured if entry.hardware))
    marks = dict(zip(machines, string.ascii_lowercase, strict=False)) if len(machines) > 1 else {}
    columns = [_column(column, marks) for column in sets]
    blocks = []
    for group in sorted(dict.fromkeys(entry.group for entry in entries), key=bool):
        labels = dict.fromkeys(entry.label for entry in entries if entry.group == group)
        blocks.append(Block(group, _rows(labels, columns)))
    notes = [
        *_reference_notes(sets),
        *_negative_gap_notes(entries),
        *_budget_notes(measured),
        *_condition_notes(entries),
    ]
    times = "; ".join(f"({marks[m]}) {m}" if m in marks else m for m in machines)
    if machines:
        notes.append(
            f"Time is wall time summed over the instances, for one seed, each run on {times}."
        )
    imported = _grouped((entry.hardware, entry.label) for entry in entries if entry.imported)
    notes += [
        f"{labels}: we scored the solutions, but any time is as their authors state it "
        f"({hardware}) and is not comparable with ours."
        for hardware, labels in imported.items()
    ]
    if with_quotes and any(quoted.quotes_for(column[0].dataset) for column in sets):
        blocks.append(_quoted_block(sets))
        notes += _quote_notes(sets)
    return Table(
        title=f"{_TITLES[problem]} results",
        columns=["Method", *["Obj.", "Gap", "Time"] * len(sets)],
        blocks=blocks,
        spans=[(f"{column[0].dataset} ({column[0].instances:,} inst.)", 3) for column in sets],
        notes=notes,
    )


def _rows(labels: Iterable[str], columns: list[dict[str, list[Field]]]) -> list[list[Field]]:
    blank = [Field(BLANK)] * 3
    return [
        [Field(label), *(f for column in columns for f in column.get(label, blank))]
        for label in labels
    ]


def _column(entries: list[Entry], marks: dict[str, str]) -> dict[str, list[Field]]:
    def quality(entry: Entry) -> float:
        return round(entry.gap if entry.gaps == entry.expected else entry.objective, 9)

    learned = [entry for entry in entries if entry.group and entry.complete]
    best = min(map(quality, learned), default=None)
    column = {}
    for entry in entries:
        if entry.unsupported:
            column[entry.label] = [Field("unsupported"), Field(BLANK), Field(BLANK)]
            continue
        bold = entry in learned and quality(entry) == best
        mean, gap = objective(entry.objective), percent(entry.gap, gap_decimals(entry.problem))
        if not entry.complete:
            mean += f" ({len(entry.solved)}/{entry.expected})"
        if 0 < entry.gaps < len(entry.solved):
            gap += f" ({entry.gaps}/{entry.expected})"
        has_gap = entry.gaps == entry.expected
        time = duration(entry.seconds) if len(entry.runs) else BLANK
        mark = "theirs" * (time != BLANK) if entry.imported else marks.get(entry.hardware, "")
        column[entry.label] = [
            Field(mean, bold and not has_gap),
            Field(gap, bold and has_gap),
            Field(time, mark=mark),
        ]
    return column


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each key, its distinct values as a list in words."""
    groups: dict[str, dict[str, None]] = {}
    for key, value in pairs:
        groups.setdefault(key, {})[value] = None
    return {key: ", ".join(values) for key, values in groups.items()}


def _reference_notes(sets: list[list[Entry]]) -> list[str]:
    groups = _grouped((_reference_note(column), column[0].dataset) for column in sets)
    return [
        f"Gap on {names}: {note}"
        if note
        else f"No gap on {names}: nothing is known to compare with; --reference names a solver."
        for note, names in groups.items()
    ]


def _reference_note(column: list[Entry]) -> str:
    """On how many instances one dataset's gaps rest, and on what; empty if it has none."""
    kinds = {
        instance: kind
        for entry in column
        for instance, kind in zip(
            entry.runs.instance_id.tolist(), entry.runs.reference_kind.tolist(), strict=True
        )
    }
    counts = Counter(filter(None, kinds.values()))
    if not counts:
        return ""
    note = "mean of per-instance gaps"
    if counts.total() < len(kinds):
        note += f", on only the {counts.total():,} of {len(kinds):,} instances with a reference"
    if len(counts) == 1:
        return f"{note}. Reference: {next(iter(counts))}."
    mixed = "; ".join(f"{kind} ({count:,})" for kind, count in counts.items())
    return f"{note}. Reference, of mixed kinds: {mixed}."


def _negative_gap_notes(entries: list[Entry]) -> list[str]:
    """Why runs could beat a known value. That they beat a reference solver needs no word."""
    causes = []
    for entry in entries:
        kinds = entry.runs.reference_kind[entry.runs.gap_percent < -_NOISE_PERCENT].unique()
        for kind in kinds:
            if kind.endswith(FIXED_FLEET):
                cause = "those references keep to a number of vehicles, and here the fleet is free"
                causes.append((cause, entry.dataset))
            elif kind.startswith(("best ", "solution file", "the file's own")):
                causes.append(("those references are not proved to be optimal", entry.dataset))
    return [f"Some gaps on {names} are negative: {why}." for why, names in _grouped(causes).items()]


def _budget_notes(entries: list[Entry]) -> list[str]:
    def budget(entry: Entry) -> str:
        ignored = " or ".join(field.removesuffix("s") for field in entry.facts["ignored"])
        return (entry.budget or "the solver's default") + (
            f" (takes no {ignored} budget)" if ignored else ""
        )

    ran = [entry for entry in entries if not entry.unsupported]
    budgets = _grouped((entry.label, budget(entry)) for entry in ran)
    names = _grouped(
        (budget(e), e.label if budgets[e.label] == budget(e) else f"{e.label} on {e.dataset}")
        for e in ran
    )
    if len(names) == 1:
        return [f"Budget per instance: {next(iter(names))}."]
    return [f"Budget per instance for {labels}: {limit}." for limit, labels in names.items()]


def _condition_notes(entries: list[Entry]) -> list[str]:
    weights = [
        f"{name} ({entry.facts['file_hashes'].get('weights', '')[:8]})"
        for entry in entries
        for name in entry.runs.weights.unique()
        if name
    ]
    notes = [f"Weights: {', '.join(dict.fromkeys(weights))}."] if weights else []
    seeds = _grouped((str(entry.seeds), entry.label) for entry in entries if entry.seeds > 1)
    everyone = len({entry.seeds for entry in entries}) == 1
    notes += [
        f"Means over {count} seeds{'' if everyone else f' for {labels}'}."
        for count, labels in seeds.items()
    ]
    if any(not entry.complete and not entry.unsupported for entry in entries):
        notes.append(
            "(k/n): only k of n runs gave a value, so the mean is not comparable with the others."
        )
    notes += [
        f"Under 80% of a core went to {labels} on {dataset}: the machine was busy, or the solver "
        "waited. Times and time-limited results there may not be comparable."
        for dataset, labels in _grouped((e.dataset, e.label) for e in entries if e.starved).items()
    ]
    split = (e for e in entries if e.conditions.get("device") == BOTH_DEVICES)
    notes += [
        f"{labels} on {dataset} began on the CPU and went on with a GPU; the time sums both."
        for dataset, labels in _grouped((e.dataset, e.label) for e in split).items()
    ]
    late = (
        e.label
        for e in entries
        if e.runs.message.str.contains("overran the time limit", regex=False).any()
    )
    return notes + [
        f"{label} overran its time limit on some runs." for label in dict.fromkeys(late)
    ]


def _quoted_block(sets: list[list[Entry]]) -> Block:
    columns = [
        {
            f"{q.method} (quoted)": [Field(q.objective), Field(q.gap), Field(q.time)]
            for q in quoted.quotes_for(column[0].dataset)
        }
        for column in sets
    ]
    return Block(
        "Quoted from the paper, not measured",
        _rows(dict.fromkeys(k for c in columns for k in c), columns),
    )


def _quote_notes(sets: list[list[Entry]]) -> list[str]:
    pairs = [
        (column, quotes[0]) for column in sets if (quotes := quoted.quotes_for(column[0].dataset))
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
    used = {name for column, _ in pairs for entry in column for name in entry.runs.weights.unique()}
    if any(name and not name.startswith("pomo-") for name in used):
        notes.append("Our learned rows use other weights than the paper's.")
    if any(quote.dataset.startswith("xe") for _, quote in pairs):
        notes.append(
            "On XE the paper trained a model for each set, except for Lay*; GS is the unified "
            "hybrid genetic search."
        )
    return notes
