"""Columns for parts of a dataset. All the means in one column are over the same instances."""

import numpy as np
import pandas as pd

from ....datasets import InputError
from ....datasets.common.log import warn
from ...planning.table_shape import Grouping
from .entries import Entry, by_column, group_by

# A table with more rows than this is of no use in print, and slow to make.
_MAX_GROUPS = 1000


def split_by_coverage(entries: list[Entry]) -> list[Entry]:
    """`entries`, with one more column for each subset of a dataset that a partial entry ran.

    Such an entry appears in just the columns whose every instance it ran. Others appear in all.
    """
    covered = {entry: frozenset(entry.runs.instance_id) for entry in entries if entry.partial}
    if not covered:
        return entries
    kept, added = list(entries), []
    for column in by_column(entries):
        whole, dataset = column[0].planned, column[0].dataset
        if all(entry.partial for entry in column):
            # An instance that no row ran belongs to no column.
            whole = whole[whole.index.isin(frozenset().union(*(covered[e] for e in column)))]
            for entry in column:
                entry.planned = whole
        lacking = [entry for entry in column if len(covered.get(entry, whole)) < len(whole)]
        kept = [entry for entry in kept if entry not in lacking]
        subsets = sorted(dict.fromkeys(covered[e] for e in lacking), key=len, reverse=True)
        for number, subset in enumerate(subsets, start=1):
            is_first = subset == set(whole.index[: len(subset)])
            title = f"first {len(subset):,}" if is_first else f"subset {number}"
            planned = whole[whole.index.isin(subset)]
            members = (entry for entry in column if covered.get(entry, subset) >= subset)
            added += [entry.on(planned, f"{title} of {dataset}") for entry in members]
    # A subset's column follows that of its set.
    datasets = [entry.dataset for entry in entries]
    return sorted([*kept, *added], key=lambda entry: datasets.index(entry.whole_set))


def on_common_instances(entries: list[Entry]) -> list[Entry]:
    """`entries` on the instances that every row of their column solved with each of its seeds."""
    common: dict[Entry, pd.DataFrame] = {}
    for column in by_column(entries):
        shared = column[0].planned
        rivals = [entry for entry in column if len(entry.runs) and not entry.unsupported]
        for entry in rivals:
            solved = entry.solved.instance_id.value_counts()
            shared = shared[shared.index.isin(solved.index[solved >= entry.seeds])]
        if rivals and len(shared):
            common |= dict.fromkeys(column, shared)
        else:
            warn(f"no instance of {column[0].dataset} was solved by every row, so that is left out")
    return [entry.on(common[entry]) for entry in entries if entry in common]


def divided(entries: list[Entry], by: Grouping | None) -> list[Entry]:
    """`entries` with a column for each group of a dataset's instances, in their natural order."""
    if by is None or by.kind == "dataset":
        return entries
    groups = []
    for own in group_by(entries, lambda entry: entry.dataset).values():
        instances = pd.concat([column[0].planned for column in by_column(own)]).sort_index()
        if by.kind != "instance":
            instances = instances.sort_values("size", kind="stable")
        parts = instances.groupby(["problem", _group_titles(instances, by)], sort=False)
        groups += [(own, key, planned) for key, planned in parts]
        if len(groups) > _MAX_GROUPS:
            raise InputError(
                f"--by {by.kind} gives over {_MAX_GROUPS:,} groups; choose a --dataset, or use "
                "`easbench export`"
            )
    return [
        entry.on(planned, instance_group=title)
        for own, (problem, title), planned in groups
        for entry in own
        if entry.problem == problem
    ]


def _group_titles(instances: pd.DataFrame, by: Grouping) -> pd.Series:
    if by.kind == "instance":
        return instances["name"]
    if instances["size"].isna().any():
        raise InputError(
            "an earlier release did not store the size of an instance that no run solved; repeat "
            "`easbench run` to add it"
        )
    if by.kind == "shape":
        return instances["shape"]
    if not by.bounds:
        return "n = " + instances["size"].astype(str)
    middle = (f"{low} ≤ n < {high}" for low, high in zip(by.bounds, by.bounds[1:], strict=False))
    names = np.array([f"n < {by.bounds[0]}", *middle, f"n ≥ {by.bounds[-1]}"], object)
    buckets = np.searchsorted(by.bounds, instances["size"].to_numpy(int), side="right")
    return pd.Series(names[buckets], instances.index)
