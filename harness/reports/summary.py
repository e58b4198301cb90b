"""One entry for each solver on each dataset: what every table and figure is made from."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from .results import Results


@dataclass(eq=False)
class Entry:
    dataset: str
    problem: str
    solver: str
    label: str
    facts: dict[str, Any]
    conditions: dict[str, Any]
    is_reference: bool
    instances: int
    seeds: int
    runs: pd.DataFrame

    @cached_property
    def solved(self) -> pd.DataFrame:
        return self.runs[self.runs.objective.notna()]

    @property
    def group(self) -> str:
        return self.facts["group"]

    @property
    def expected(self) -> int:
        return self.instances * self.seeds

    @property
    def complete(self) -> bool:
        return len(self.solved) == self.expected

    @property
    def unsupported(self) -> bool:
        return len(self.runs) > 0 and bool((self.runs.status == "unsupported").all())

    @cached_property
    def by_instance(self) -> pd.DataFrame:
        """Means over seeds."""
        return self.solved.groupby("instance_id")[["objective", "gap_percent"]].mean()

    @property
    def objective(self) -> float:
        return float(self.by_instance.objective.mean())

    @property
    def gap(self) -> float:
        return float(self.by_instance.gap_percent.mean())

    @property
    def gaps(self) -> int:
        return int(self.solved.gap_percent.count())

    @property
    def seconds(self) -> float:
        """For the whole set with one seed, failures included."""
        return float(self.runs.wall_seconds.sum()) / self.seeds

    @property
    def starved(self) -> bool:
        """Whether its runs had clearly less than a core. Short times are too coarse to tell."""
        runs = self.runs[self.runs.device == "CPU"]
        wall = runs.wall_seconds.sum()
        return bool(wall >= 5 and runs.cpu_seconds.sum() < 0.8 * wall)

    @cached_property
    def hardware(self) -> str:
        threads = self.conditions["threads"]
        used = self.runs[self.runs.machine != ""].drop_duplicates(["machine", "device"])
        cores = f"{threads} core{'s' * (threads > 1)}"
        return "; ".join(
            f"{cores} of {machine}, {'no GPU' if device == 'CPU' else device}"
            for machine, device in zip(used.machine, used.device, strict=True)
        )

    @property
    def budget(self) -> str:
        limits = {
            "seconds": "{:g} s",
            "iterations": "{:,} iterations",
            "solutions": "{:,} solutions",
        }
        return ", ".join(
            form.format(self.conditions[key])
            for key, form in limits.items()
            if self.conditions[key]
        )


def entries_of(results: Results) -> list[Entry]:
    sizes = Counter(zip(results.instances.dataset, results.instances.problem, strict=True))
    by_cell = dict(iter(results.runs.groupby("cell")))
    entries = [
        Entry(
            cell.dataset,
            cell.problem,
            cell.solver,
            cell.facts["label"],
            cell.facts,
            cell.conditions,
            bool(cell.is_reference),
            sizes[cell.dataset, cell.problem],
            len(cell.seeds),
            by_cell.get(cell.Index, results.runs.iloc[:0]),
        )
        for cell in results.cells.itertuples()
    ]
    _tell_apart(entries)
    return entries


def by_dataset(entries: list[Entry]) -> dict[tuple[str, str], list[Entry]]:
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.dataset, entry.problem), []).append(entry)
    return groups


def _tell_apart(entries: list[Entry]) -> None:
    """Add to equal labels on one dataset whatever it is that differs."""
    differences = (
        lambda entry: entry.budget or "default budget",
        lambda entry: entry.hardware,
        lambda entry: entry.solver,
        lambda entry: f"version {entry.facts['version'][:6]}",
    )
    for difference in differences:
        rivals: dict[tuple[str, ...], set[str]] = {}
        for entry in entries:
            rivals.setdefault((entry.problem, entry.label, entry.dataset), set()).add(
                difference(entry)
            )
        ambiguous = {key[:2] for key, values in rivals.items() if len(values) > 1}
        for entry in entries:
            if (entry.problem, entry.label) in ambiguous:
                entry.label = f"{entry.label} [{difference(entry)}]"
