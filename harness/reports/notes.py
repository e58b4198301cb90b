"""The notes under a table: what its gaps rest on, and under what conditions it was run."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from ...datasets.references import FIXED_FLEET
from ..schema import BOTH_DEVICES
from .summary import Entry

# Summing in another order, or in float32, moves a gap by less.
_NOISE_PERCENT = 1e-4
# A shipped value's kind: how it was found and by what, the options and budget, and any caveat.
_SHIPPED_KIND = re.compile(r"((?:optimum proved|best found) by .+?)(?: \(.*| (?:with)?in .*?)?")
_NOT_PROVED = ", not proved"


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
            entry.runs.instance_id.tolist(), entry.runs.reference_kind.tolist(), strict=True
        )
    }
    counts = _without_budgets(Counter(filter(None, kinds.values())))
    if not counts:
        return ""
    note = "mean of per-instance gaps"
    if counts.total() < len(kinds):
        note += f", on only the {counts.total():,} of {len(kinds):,} instances with a reference"
    if len(counts) == 1:
        return f"{note}. Reference: {next(iter(counts))}."
    mixed = "; ".join(f"{kind} ({count:,})" for kind, count in counts.items())
    return f"{note}. Reference, of mixed kinds: {mixed}."


def _without_budgets(counts: Counter[str]) -> Counter[str]:
    """`counts`, with the shipped values that one solver found under several budgets as one kind."""
    families: dict[tuple[str, str], list[str]] = {}
    for kind in counts:
        caveat = _NOT_PROVED * kind.endswith(_NOT_PROVED)
        shipped = _SHIPPED_KIND.fullmatch(kind.removesuffix(caveat))
        families.setdefault((shipped[1] if shipped else kind, caveat), []).append(kind)
    return Counter(
        {
            kinds[0] if len(kinds) == 1 else f"{found} under several budgets{caveat}": sum(
                counts[kind] for kind in kinds
            )
            for (found, caveat), kinds in families.items()
        }
    )


def negative_gap_notes(entries: list[Entry]) -> list[str]:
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
    late = (
        e.label
        for e in entries
        if e.runs.message.str.contains("overran the time limit", regex=False).any()
    )
    return notes + [
        f"{label} overran its time limit on some runs." for label in dict.fromkeys(late)
    ]
