"""The notes under a table: what its gaps rest on, and under what conditions it was run."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from ....datasets.problems.reference import Basis
from ...store.schema import BOTH_DEVICES
from ..data.entries import Entry
from ..data.references import wording

# Summing in another order, or in float32, moves a gap by less.
_NOISE_PERCENT = 1e-4


def grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each key, its distinct values as a list in words."""
    groups: dict[str, dict[str, None]] = {}
    for key, value in pairs:
        groups.setdefault(key, {})[value] = None
    return {key: ", ".join(values) for key, values in groups.items()}


def reference_notes(sets: list[list[Entry]]) -> list[str]:
    """What the gaps in each column of `sets` are measured from."""
    groups = grouped((_reference_note(column), column[0].dataset) for column in sets)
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
            entry.runs.instance_id.tolist(), entry.runs.basis.tolist(), strict=True
        )
    }
    counts = _without_budgets(Counter(one for one in kinds.values() if isinstance(one, Basis)))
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
    families: dict[tuple[str, bool], list[Basis]] = {}
    for basis in counts:
        families.setdefault((basis.solver or basis.text, basis.proved), []).append(basis)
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


def negative_gap_notes(entries: list[Entry]) -> list[str]:
    """Why runs could beat a known value. That they beat a reference solver needs no word."""
    causes = []
    for entry in entries:
        for basis in entry.runs.basis[entry.runs.gap_percent < -_NOISE_PERCENT].unique():
            if basis.fixed_fleet:
                cause = "those references keep to a number of vehicles, and here the fleet is free"
                causes.append((cause, entry.dataset))
            elif basis.source != "runs" and not basis.proved:
                causes.append(("those references are not proved to be optimal", entry.dataset))
    return [f"Some gaps on {names} are negative: {why}." for why, names in grouped(causes).items()]


def load_note(runs: pd.DataFrame) -> str:
    """How busy the machine was during `runs`, as a clause; empty if that was not recorded."""
    known = runs[runs.other_cores.notna()]
    if not (seconds := known.wall_seconds.sum()):
        return ""
    others = (known.other_cores * known.wall_seconds).sum() / seconds
    return (
        f"a run had {known.cpu_seconds.sum() / seconds:.0%} of a core on average, while other "
        f"work kept {others:.1f} cores busy"
    )


def solver_notes(entries: list[Entry]) -> list[str]:
    """Which weights `entries` ran, and what their solvers ask a reader to bear in mind."""
    ran = [entry for entry in entries if not entry.unsupported]
    weights: dict[tuple[str, str], dict[str, None]] = {}
    for entry in ran:
        if entry.weights:
            weights.setdefault((entry.problem, entry.group), {})[entry.weights] = None
    # Where one block of a table holds several, each says which rows ran it.
    mixed = {name for names in weights.values() if len(names) > 1 for name in names}
    named = grouped((entry.weights, entry.label) for entry in ran if entry.weights)
    parts = [f"{name} for {labels}" if name in mixed else name for name, labels in named.items()]
    notes = [f"Weights: {'; '.join(parts)}."] if parts else []
    published = [entry for entry in ran if entry.published]
    for caveat in dict.fromkeys(text for entry in ran for text in entry.facts.get("caveats", [])):
        own = [entry for entry in ran if caveat in entry.facts.get("caveats", [])]
        whose = ", ".join(dict.fromkeys(entry.label for entry in own))
        if len(own) > 2 and own in (ran, published):
            whose = "All rows" if own == ran else "All published rows"
        notes.append(f"{whose}: {caveat}.")
    return notes


def condition_notes(entries: list[Entry]) -> list[str]:
    """The weights and seeds of `entries`, and whatever makes a row unlike the others."""
    notes = solver_notes(entries)
    seeds = grouped((str(entry.seeds), entry.label) for entry in entries if entry.seeds > 1)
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
        for dataset, labels in grouped((e.dataset, e.label) for e in entries if e.starved).items()
    ]
    split = (e for e in entries if e.conditions.get("device") == BOTH_DEVICES)
    notes += [
        f"{labels} on {dataset} began on the CPU and went on with a GPU; the time sums both."
        for dataset, labels in grouped((e.dataset, e.label) for e in split).items()
    ]
    late = (e.label for e in entries if (e.runs.cause == "overran").any())
    return notes + [
        f"{label} overran its time limit on some runs." for label in dict.fromkeys(late)
    ]
