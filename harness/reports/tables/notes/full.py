"""The full notes under a table: the references of its gaps, and the conditions of its runs."""

from collections import Counter
from collections.abc import Callable, Iterable

import pandas as pd

from .....datasets.problems.reference import Basis
from ....store.schema import BOTH_DEVICES
from ...data.entries import Entry, group_by
from ...data.references import wording
from ..columns import Columns, is_mixed
from ..rows import DEFAULT, REDUCED_MARK, UNADAPTED_MARK, WHOSE, Rows, budget_of
from .machines import full_machine_notes

# Summing in another order, or in float32, moves a gap by less.
_NOISE_PERCENT = 1e-4
_MEANINGS = {
    "authors'": "published by the method's authors",
    "imported": "from another file in the authors' layout",
    "easbench's": "trained by easbench's developers",
    "user's": "trained with easbench train",
}
# Each caution has a test of an entry, a short form, and a full form with {} for the rows' names.
# Those that explain a mark come first, since the short notes keep only what fits on a line.
CAUTIONS: tuple[tuple[Callable[[Entry], object], str, str], ...] = (
    (
        lambda entry: entry.reduced,
        f"{REDUCED_MARK} Reduced network, not its authors' result.",
        f"{REDUCED_MARK} {{}}: the network is smaller than its authors' or was trained in another "
        "way, so this is not their result.",
    ),
    (
        lambda entry: entry.unadapted,
        f"{UNADAPTED_MARK} Too few iterations to adapt.",
        f"{UNADAPTED_MARK} {{}}: some runs ended after one or two iterations, and so adapted "
        "nothing.",
    ),
    (
        lambda entry: entry.starved,
        "Some runs shared a core.",
        "Under 80% of a core went to {}: the machine was busy, or the solver waited. Times and "
        "time-limited results there may not be comparable.",
    ),
    (
        lambda entry: (entry.runs.cause == "overran").any(),
        "Some overran their limit.",
        "{} overran its time limit on some runs.",
    ),
    (
        lambda entry: (entry.runs.cause == "debug").any(),
        "Some were debug runs.",
        "{} ran under --debug, with no limit enforced. Repeat the command without it before you "
        "use those results.",
    ),
    (
        lambda entry: entry.conditions.get("device") == BOTH_DEVICES,
        "Some times mix CPU and GPU.",
        "{} began on the CPU and went on with a GPU; the time sums both.",
    ),
)


def grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each key, its distinct values as a list in words."""
    groups = group_by(dict.fromkeys(pairs), lambda pair: pair[0])
    return {key: ", ".join(value for _, value in own) for key, own in groups.items()}


def full_notes(rows: Rows, columns: Columns) -> list[str]:
    """Every note for a table of these `rows` and `columns`."""
    entries = rows.entries
    seeds = grouped((str(entry.seeds), entry.label) for entry in entries if entry.seeds > 1)
    everyone = len({entry.seeds for entry in entries}) == 1
    return [
        *reference_notes(rows.sets),
        *_row_notes(rows),
        *weights_notes(entries),
        *(f"Means over {n} seeds{'' if everyone else f' for {own}'}." for n, own in seeds.items()),
        *warning_notes(rows, columns),
        *full_machine_notes(entries, columns),
    ]


def reference_notes(sets: list[list[Entry]]) -> list[str]:
    """What the gaps in each column of `sets` are measured from."""
    whole = group_by((entry for column in sets for entry in column), lambda entry: entry.dataset)
    groups = grouped((_reference_note(column), name) for name, column in whole.items())
    return [
        f"Gap on {names}: {note}"
        if note
        else f"No gap on {names}: nothing is known to compare with; --reference names a solver."
        for note, names in groups.items()
    ]


def _reference_note(column: list[Entry]) -> str:
    """Which references one dataset has, and for how many instances; empty if it has none."""
    runs = pd.concat([entry.runs[["instance_id", "basis"]] for entry in column])
    kinds = runs.drop_duplicates("instance_id").basis
    counts = _without_budgets(Counter(one for one in kinds if isinstance(one, Basis)))
    if not counts:
        return ""
    note = "mean of per-instance gaps"
    if counts.total() < len(kinds):
        note += f", on only the {counts.total():,} of {len(kinds):,} instances with a reference"
    if len(counts) == 1:
        return f"{note}. Reference: {next(iter(counts))}."
    mixed = "; ".join(f"{kind} ({count:,})" for kind, count in counts.items())
    return f"{note}. Reference, of mixed kinds: {mixed}."


def _without_budgets(counts: Counter[Basis]) -> Counter[str]:
    """`counts` in words, with one solver's shipped values under several budgets as one kind."""
    families = group_by(counts, lambda basis: (basis.solver or basis.text, basis.proved))
    worded: Counter[str] = Counter()
    for (solver, proved), bases in families.items():
        if len(bases) == 1:
            text = wording(bases[0])
        elif proved:
            text = f"optimum proved by {solver} under several budgets"
        else:
            text = f"best found by {solver} under several budgets, not proved"
        worded[text] += sum(counts[basis] for basis in bases)
    return worded


def _negative_gap_notes(entries: list[Entry]) -> list[str]:
    """Why some runs beat a known value. Beating a reference solver needs no explanation."""
    causes = []
    for entry in entries:
        for basis in entry.runs.basis[entry.runs.gap_percent < -_NOISE_PERCENT].unique():
            if basis.fixed_fleet:
                cause = "those references keep to a number of vehicles, and here the fleet is free"
                causes.append((cause, entry.dataset))
            elif basis.source != "runs" and not basis.proved:
                causes.append(("those references are not proved to be optimal", entry.dataset))
    return [f"Some gaps on {names} are negative: {why}." for why, names in grouped(causes).items()]


def weights_notes(entries: list[Entry]) -> list[str]:
    """Which weights `entries` ran."""
    ran = [entry for entry in entries if entry.weights and not entry.unsupported]
    # If one model has several sets of weights in the table, name the rows that ran each.
    models = group_by(ran, lambda entry: (entry.problem, entry.group)).values()
    mixed = {e.weights for own in models for e in own if len({one.weights for one in own}) > 1}
    named = grouped((entry.weights, entry.label) for entry in ran)
    parts = [f"{name} for {labels}" if name in mixed else name for name, labels in named.items()]
    return [f"Weights: {'; '.join(parts)}."] if parts else []


def warning_notes(rows: Rows, columns: Columns) -> list[str]:
    """Whatever could mislead a reader who compares the rows."""
    ran = [entry for entry in rows.entries if not entry.unsupported]
    notes = _negative_gap_notes(ran)
    if any(not entry.complete for entry in ran):
        notes.append("Some rows lack runs, so the mean is not comparable there.")
    for applies, _, sentence in CAUTIONS:
        on_sets = grouped((entry.dataset, entry.title) for entry in ran if applies(entry))
        # Datasets on which the same rows are affected share a sentence.
        alike = grouped((titles, dataset) for dataset, titles in on_sets.items())
        notes += [sentence.format(f"{titles} on {sets}") for titles, sets in alike.items()]
    ignored = grouped((one[:-1], e.title) for e in ran for one in e.facts["ignored"])
    notes += [f"{labels}: takes no {field} budget." for field, labels in ignored.items()]
    mixed = [one[0].dataset for one in rows.sets if "obj" in columns.for_set(one) and is_mixed(one)]
    notes += [
        f"The instances of {name} differ widely in scale, so the largest decide the mean objective."
        for name in dict.fromkeys(mixed)
    ]
    return [*notes, *caveat_notes(ran)]


def caveat_notes(entries: list[Entry]) -> list[str]:
    """What the solvers of `entries` ask a reader to bear in mind."""
    published, notes = [entry for entry in entries if entry.published], []
    for caveat in dict.fromkeys(text for e in entries for text in e.facts.get("caveats", [])):
        own = [entry for entry in entries if caveat in entry.facts.get("caveats", [])]
        whose = ", ".join(dict.fromkeys(entry.title for entry in own))
        if len(own) > 2 and own in (entries, published):
            whose = "All rows" if own == entries else "All published rows"
        notes.append(f"{whose}: {caveat}.")
    return notes


def _row_notes(rows: Rows) -> list[str]:
    ran = [entry for entry in rows.entries if not entry.unsupported]
    used = {WHOSE.get(entry.provenance) for entry in ran} if "weights" in rows.words else set()
    whose = [f"{word}, {meaning}" for word, meaning in _MEANINGS.items() if word in used]
    notes = [f"The weights are: {'; '.join(whose)}."] if whose else []
    if rows.control_labels:
        notes.append("A control is a learned method's search with no network.")
    absent = grouped(
        (rows.by_label[label][0].facts.get("control", ""), rows.by_label[label][0].title)
        for label, found in rows.controls.items()
        if not found and not all(entry.unsupported for entry in rows.by_label[label])
    )
    notes += [f"The control of {labels}, {spec}, is not shown." for spec, labels in absent.items()]
    default = any(DEFAULT in budget_of(entry) for entry in ran)
    notes.append(
        f"Budgets are per instance{'; by default a solver stops by its own rule' * default}."
    )
    return [*notes, *budget_notes(rows)]


def budget_notes(rows: Rows) -> list[str]:
    """The budgets that the table's own Budget column, if it has one, does not give in full."""
    pairs, by_default = [], False
    for label, (entry, *_) in rows.by_label.items():
        budgets = rows.budgets(label)
        if len(budgets) > 1:
            each = (f"{budget} on {' and '.join(sets)}" for budget, sets in budgets.items())
            pairs.append((", ".join(each), entry.title))
        elif "budget" not in rows.words:
            pairs += [(budget, entry.title) for budget in budgets if budget != DEFAULT]
            by_default |= DEFAULT in budgets
    parts = [f"{budget} for {titles}" for budget, titles in grouped(pairs).items()]
    rest = "; the others stop by their own rule" if by_default else ""
    return [f"Budget: {'; '.join(parts)}{rest}."] if parts else []
