"""Entries: the runs of one solver on one dataset, from which every table and figure is made."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ....datasets.common.words import counted
from ....datasets.problems.registry import problems
from ....datasets.problems.routing.vehicles import VehicleRouting
from ....solvers.budgets import TimeLimit
from ....solvers.specs.discovery import catalogue
from ...planning.credits import StoredFacts, problem_traits
from ...record import IMPORTED
from ...store.reads import Reads
from ...store.schema import Conditions
from ...versions.identity import short_hash
from ...versions.reads import disputed
from .references import gap_percent
from .results import Results
from .statistics import Traces, half_width

# The tag for a network that differs from its authors', by its provenance.
_REDUCED = {"ours-reduced": "reduced and trained here", "user-reduced": "reduced, user's training"}
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


class Version(NamedTuple):
    """One of the stored versions of a solver."""

    # From 1, in the order in which they first ran. 0 if the solver has no other version.
    number: int
    # In UTC, as in 2026-03-01 12:00:00.
    first_run: str


@dataclass(eq=False)
class Entry:
    """The `runs` of one solver in one column. One was planned for each instance and seed."""

    dataset: str
    problem: str
    solver: str
    facts: StoredFacts
    conditions: Conditions
    is_reference: bool
    # The name of its version in the store, and what its runs found in the files that they read.
    version: str
    reads: Reads
    # `Results` describes these three.
    published: bool
    partial: bool
    replaced: bool
    # The rows of `Results.instances` that its column covers.
    planned: pd.DataFrame
    seeds: int
    runs: pd.DataFrame
    # The dataset's own name, if this column holds only some of its instances.
    whole_set: str
    # These five are set by --by, --rename, --group, --only and --history.
    instance_group: str = ""
    renamed: str = ""
    block: str | None = None
    rank: int | None = None
    history: Version | None = None
    # Shown in brackets after its name, to tell it from other rows or to warn the reader.
    tags: list[str] = field(default_factory=list)
    _earlier: dict[TimeLimit, "Entry"] = field(default_factory=dict, init=False)

    def on(self, planned: pd.DataFrame, dataset: str = "", instance_group: str = "") -> "Entry":
        """This entry with only the instances `planned`, in a column that may have another name."""
        return dataclasses.replace(
            self,
            planned=planned,
            runs=self.runs[self.runs.instance_id.isin(planned.index)],
            dataset=dataset or self.dataset,
            instance_group=instance_group,
        )

    @property
    def name(self) -> str:
        """Its solver's label, or the title that it was given."""
        return self.renamed or self.facts["label"]

    @property
    def label(self) -> str:
        """Its name, with its tags in brackets."""
        return _tagged(self.name, self.tags)

    @property
    def title(self) -> str:
        """Its label in a table, which has a mark in place of the tag for a reduced network."""
        return _tagged(self.name, [tag for tag in self.tags if tag not in _REDUCED.values()])

    @property
    def instances(self) -> int:
        """The number of instances in its column."""
        return len(self.planned)

    @cached_property
    def solved(self) -> pd.DataFrame:
        """The runs that have an objective."""
        found = self.runs.objective.notna()
        return self.runs if found.all() else self.runs[found]

    @property
    def heading(self) -> str:
        """Its column's name, with the number of instances unless the name has it."""
        if self.instance_group:
            return f"{self.instance_group} ({self.instances:,})"
        named = self.dataset == f"first {self.instances:,} of {self.whole_set}"
        return self.dataset if named else f"{self.dataset} ({self.instances:,} inst.)"

    @property
    def problem_title(self) -> str:
        """What its problem is called in a table."""
        return problem_traits(self.problem, self.facts)["title"]

    @property
    def gap_decimals(self) -> int:
        """How many decimals its problem's gaps are given."""
        return problem_traits(self.problem, self.facts)["gap_decimals"]

    @property
    def group(self) -> str:
        """The name of a learned solver's model, such as POMO; empty for any other solver."""
        return self.facts["group"]

    @property
    def provenance(self) -> str:
        """Who made its weights, as `Solver.provenance` gives it."""
        return self.facts.get("provenance", "")

    @property
    def reduced(self) -> bool:
        """Whether its network is smaller than its authors', or was trained in another way."""
        return self.provenance in _REDUCED

    @cached_property
    def weights(self) -> str:
        """The name of its weights with the start of their hash; empty if it has none."""
        name = ", ".join(filter(None, self.runs.weights.unique()))
        digest = self.facts["file_hashes"].get("weights", "")[:8]
        return f"{name} ({digest})" if name and digest else name or digest

    @property
    def timed_here(self) -> bool:
        """Whether the user ran it, so that it is neither imported nor published."""
        return not (self.imported or self.published)

    @property
    def traced(self) -> bool:
        """Whether every solved run has its incumbents. A published run may lack them."""
        return bool((self.solved.trace != "[]").all())

    @property
    def built_in(self) -> bool:
        """Whether its solver is one of easbench's, rather than the user's or an imported one."""
        name = self.solver.partition(":")[0]
        solver = catalogue().solvers.get(name) if name != "command" else None
        return solver is not None and solver.__module__.startswith("easbench.")

    @property
    def imported(self) -> bool:
        """Whether other people ran it and easbench only scored its solutions."""
        return self.facts["name"] == IMPORTED

    @property
    def time_limit(self) -> str:
        """Its time limit in words, such as "10 s" or "2.4n s"; empty if it had none."""
        if per_n := self.conditions.get("seconds_per_n"):
            return f"{per_n:g}n s"
        return f"{self.conditions['seconds']:g} s" if self.conditions["seconds"] else ""

    @property
    def expected(self) -> int:
        """The number of runs planned."""
        return self.instances * self.seeds

    @property
    def complete(self) -> bool:
        """Whether every planned run has an objective."""
        return len(self.solved) == self.expected

    @property
    def unsupported(self) -> bool:
        """Whether the solver declined every instance."""
        return len(self.runs) > 0 and bool((self.runs.status == "unsupported").all())

    @cached_property
    def by_instance(self) -> pd.DataFrame:
        """Each solved instance's objective and gap, as means over seeds."""
        return self.solved.groupby("instance_id")[["objective", "gap_percent"]].mean()

    @property
    def objective(self) -> float:
        """The mean over instances of the mean over seeds."""
        return float(self.by_instance.objective.mean())

    @property
    def gap(self) -> float:
        """The mean of the instances' gaps, in percent."""
        return float(self.by_instance.gap_percent.mean())

    @property
    def gaps(self) -> int:
        """The number of runs that have a gap."""
        return int(self.solved.gap_percent.count())

    @property
    def seconds(self) -> float:
        """Wall time for the whole set with one seed, failures included; NaN if some is unknown."""
        if self.solved.wall_seconds.isna().any():
            return math.nan
        return float(self.runs.wall_seconds.sum()) / self.seeds

    @property
    def seconds_each(self) -> float:
        """The mean wall time of a run that started, failures included; NaN if some is unknown."""
        if self.solved.wall_seconds.isna().any():
            return math.nan
        return float(self.runs.wall_seconds[self.runs.status != "unsupported"].mean())

    @property
    def iterations(self) -> float:
        """The mean number of iterations of a solved run."""
        return float(self.solved.iterations.astype(float).mean())

    def seed_means(self, measure: str) -> pd.Series:
        """Each seed's mean of the column `measure`, on the instances that all seeds solved."""
        by_seed = self.solved.pivot(index="instance_id", columns="seed", values=measure)
        return by_seed.dropna().mean()

    def half_width(self, measure: str) -> float:
        """Half the width of the 95% interval of its mean of the column `measure`."""
        return half_width(self.by_instance[measure].to_numpy())

    def after(self, limit: TimeLimit) -> "Entry":
        """This entry with only the objectives and gaps that its runs had after the time `limit`."""
        if limit not in self._earlier:
            self._earlier[limit] = self._stopped_at(limit)
        return self._earlier[limit]

    def _stopped_at(self, limit: TimeLimit) -> "Entry":
        runs = self.runs
        depots = int(issubclass(problems().get(self.problem, object), VehicleRouting))
        n = runs["size"].to_numpy(float, na_value=np.nan) - depots if limit.per_n else 1
        seconds = np.broadcast_to(limit.seconds * n * (1 + 1e-9), len(runs))
        # A run's result counts at its own limit, even if it was returned a moment after that.
        limits = runs.time_limit.to_numpy() * np.nan_to_num(runs.time_scale.to_numpy(), nan=1)
        objective = np.where(limits <= seconds, runs.objective, self.traces.incumbents(seconds))
        # Nothing is known of an imported run's progress on our clock.
        objective = objective * np.nan if self.imported else objective
        then = {name: runs[name].array for name in ("instance_id", "seed", "status")}
        gaps = gap_percent(objective, runs.reference.to_numpy())
        earlier = pd.DataFrame(then | {"objective": objective, "gap_percent": gaps})
        return dataclasses.replace(self, runs=earlier)

    @cached_property
    def traces(self) -> Traces:
        """The incumbents of its runs."""
        return Traces.of(self.runs)

    def best(self, measure: str) -> float:
        """The mean over instances of the best seed's value in the column `measure`."""
        return float(self.solved.groupby("instance_id")[measure].min().mean())

    @cached_property
    def unadapted(self) -> int:
        """How many runs of a search that adapts its policy ended before it could."""
        early = int((self.solved.iterations <= 2).sum()) if self.group else 0
        solver = catalogue().solvers.get(self.facts["name"]) if early else None
        return early if getattr(solver, "adapts", False) else 0

    @property
    def starved(self) -> bool:
        """Whether its runs had clearly less than a core. Short times are too coarse to tell."""
        runs = self.runs[self.runs.device == "CPU"]
        wall = runs.wall_seconds.sum()
        return bool(wall >= 5 and runs.cpu_seconds.sum() < 0.8 * wall)

    @cached_property
    def hardware(self) -> str:
        """The cores, machine and device of its runs, in words."""
        if self.imported:
            return str(self.facts["options"]["hardware"])
        cores, runs = counted(self.conditions["threads"], "core"), self.runs
        used = dict.fromkeys(zip(runs.machine.tolist(), runs.device.tolist(), strict=True))
        return "; ".join(
            f"{cores} of {machine}, {'no GPU' if device == 'CPU' else device}"
            for machine, device in used
            if machine
        )

    @property
    def budget(self) -> str:
        """The limits in force, in words; empty if there were none."""
        limits, time = self.conditions, self.time_limit
        if scores := limits.get("passmark"):
            time += f" (PassMark {scores[0]:,g} against {scores[1]:,g})"
        parts = (
            time,
            limits["iterations"] and counted(limits["iterations"], "iteration"),
            limits["solutions"] and counted(limits["solutions"], "solution"),
        )
        return ", ".join(part for part in parts if part)


def entries_of(results: Results) -> list[Entry]:
    """An entry for each cell of `results`, with labels that differ within each dataset."""
    columns = dict(iter(results.instances.groupby(["dataset", "problem"])))
    by_cell = dict(iter(results.runs.groupby("cell")))
    same = [one.name for one in dataclasses.fields(Entry) if one.name in results.cells]
    entries = [
        Entry(
            **{name: getattr(cell, name) for name in same if name != "seeds"},
            planned=columns.get((cell.dataset, cell.problem), results.instances.iloc[:0]),
            seeds=len(cell.seeds),
            runs=by_cell.get(cell.Index, results.runs.iloc[:0]),
            whole_set=cell.dataset,
        )
        for cell in results.cells.itertuples()
    ]
    return labelled(entries)


def labelled(entries: list[Entry]) -> list[Entry]:
    """`entries`, each with the tags that it needs beside the others."""
    for entry in entries:
        entry.tags = [f"v{entry.history.number}"] if entry.history and entry.history.number else []
        if entry.reduced and not entry.renamed:
            entry.tags.append(_REDUCED[entry.provenance])
        if entry.published and not entry.renamed:
            entry.tags.append("published")
    _tell_versions_apart(entries, "weights", lambda one, _: one.facts["file_hashes"].get("weights"))
    _tell_versions_apart([entry for entry in entries if entry.timed_here], "code", _code_of)
    _tell_apart(entries)
    return entries


def group_by(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """`items` by their `key`, in the order in which each key first appears."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_column(entries: Iterable[Entry]) -> list[list[Entry]]:
    """`entries` in lists that each cover the same instances."""
    return list(group_by(entries, lambda e: (e.dataset, e.instance_group, e.problem)).values())


def _tagged(name: str, tags: list[str]) -> str:
    return f"{name} [{'; '.join(tags)}]" if tags else name


def _code_of(entry: Entry, files: set[str]) -> str | None:
    """A hash of its code, and of what it found in the `files` on which its namesakes disagree."""
    if not entry.facts.get("revision"):
        return None
    code = entry.facts["code"] or f"r{entry.facts['revision']}"
    return short_hash([code, {name: entry.reads.get(name) for name in files}]) if files else code


def _tell_versions_apart(
    entries: list[Entry], part: str, hash_of: Callable[[Entry, set[str]], str | None]
) -> None:
    """Where one SPEC has run with several versions of this `part`, tag each with its hash."""
    for own in group_by(entries, lambda one: (one.problem, one.label, one.solver)).values():
        files = disputed(entry.reads for entry in own)
        hashes = [hash_of(entry, files) for entry in own]
        if len(set(filter(None, hashes))) > 1:
            for entry, digest in zip(own, hashes, strict=True):
                entry.tags.append(f"{part} {(digest or 'none')[:8]}")


def _tell_apart(entries: list[Entry]) -> None:
    """Where rows on one dataset have the same label, tag each with what differs between them."""
    differences = (
        lambda entry: entry.budget or "default budget",
        lambda entry: entry.hardware,
        lambda entry: entry.solver,
        lambda entry: f"version {entry.facts['version'][:6]}",
    )
    for difference in differences:
        namesakes = group_by(entries, lambda one: (one.problem, one.label, one.dataset))
        ambiguous = {
            key[:2]
            for key, own in namesakes.items()
            if len(own) > 1 and len(set(map(difference, own))) > 1
        }
        for entry in entries:
            if (entry.problem, entry.label) in ambiguous:
                entry.tags.append(difference(entry))
