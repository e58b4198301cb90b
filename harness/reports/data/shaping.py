"""Choosing, ordering and renaming rows of results, and choosing and dividing their instances."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ....datasets.common.log import warn
from ...planning.table_shape import Grouping, Shape, Titled
from ...store.anonymity import without_names
from .entries import Entry, entries_of
from .history import with_versions
from .results import Results
from .subsets import split_by_coverage

# A table with more rows than this is of no use in print, and slow to make.
_MAX_GROUPS = 1000


def shaped(results: Results, shape: Shape) -> Results:
    """The rows and instances of `results` that `shape` asks for. Gaps keep their references."""
    if shape.history:
        results = with_versions(results)
    cells = results.cells
    if cells.replaced.any() and not shape.history:
        cells = cells[~cells.replaced]
    if shape.datasets:
        cells = _chosen_datasets(cells, shape)
    if shape.only or shape.rename or shape.group or shape.from_suite:
        cells = _chosen_rows(cells, entries_of(restricted(results, cells)), shape)
    if cells is not results.cells:
        results = restricted(results, cells)
    return _common(results) if shape.common else split_by_coverage(results)


def restricted(results: Results, cells: pd.DataFrame, runs: pd.DataFrame | None = None) -> Results:
    """`results` with only these `cells`, and with only the instances of these `runs` if given."""
    instances = results.instances
    kept = results.runs if runs is None else runs
    kept = kept[kept.cell.isin(cells.index)]
    # Where every row is partial, an instance that none of them ran belongs to no column.
    planned = cells.dataset[~cells.partial] if runs is None else ()
    instances = instances[instances.dataset.isin(planned) | instances.index.isin(kept.instance_id)]
    return Results(kept, cells, instances, results.warnings)


def divided(results: Results, by: Grouping | None) -> Results:
    """`results` with a column for each group of a dataset's instances, in their natural order."""
    if by is None or by.kind == "dataset":
        return results
    titles = _group_titles(results.instances, by)
    if len(set(zip(results.instances.dataset, titles, strict=True))) > _MAX_GROUPS:
        raise InputError(
            f"--by {by.kind} gives over {_MAX_GROUPS:,} groups; choose a --dataset, or use "
            "`easbench export`"
        )
    instances = results.instances.assign(instance_group=titles)
    order = instances if by.kind == "instance" else instances.sort_values("size", kind="stable")
    groups = order[["dataset", "problem", "instance_group"]].drop_duplicates()
    groups = groups.assign(place=range(len(groups)))
    ranks = {name: rank for rank, name in enumerate(results.cells.dataset.unique())}
    cells = results.cells.drop(columns="instance_group").rename_axis("whole").reset_index()
    cells = cells.merge(groups, on=["dataset", "problem"]).assign(
        first=lambda f: f.dataset.map(ranks)
    )
    cells = cells.sort_values(["first", "place"], kind="stable", ignore_index=True)
    keys = pd.MultiIndex.from_frame(cells[["whole", "instance_group"]])
    runs = results.runs
    own = pd.MultiIndex.from_arrays([runs.cell, runs.instance_id.map(titles)])
    return Results(runs.assign(cell=keys.get_indexer(own)), cells, instances, results.warnings)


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


def _chosen_datasets(cells: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    known = list(cells.dataset.unique())
    names = [name if name in known else without_names(name) for name in shape.datasets]
    for name in names:
        if name not in known and not shape.from_suite:
            raise InputError(
                f"--dataset {name}: is not in these results{nearest(name, known)}; they have "
                f"{_some(known)}"
            )
    return pd.concat([cells[cells.dataset == name] for name in dict.fromkeys(names)])


def _chosen_rows(cells: pd.DataFrame, entries: list[Entry], shape: Shape) -> pd.DataFrame:
    def named(flag: str, readings: Sequence[Titled]) -> tuple[list[int], str]:
        # The longest name first: lkh:trials=9=Short is a SPEC and a title.
        for name, title in reversed(readings):
            if found := matching(entries, name):
                return found, title
        name, labels = readings[0].name, list(dict.fromkeys(entry.label for entry in entries))
        known = [*labels, *(entry.solver for entry in entries)]
        if not shape.from_suite:
            raise InputError(
                f"--{flag} {name}: no row has that SPEC, label or solver{nearest(name, known)}; "
                f"the rows are {_some(labels)}"
            )
        if entries and flag == "only":
            warn(f"a table of the suite has the row {name}, which these results lack")
        return [], ""

    columns: dict[str, dict[int, object]] = {"rank": {}, "renamed": {}, "block": {}}
    for rank, name in reversed(list(enumerate(shape.only))):
        columns["rank"] |= dict.fromkeys(named("only", [Titled(name, "")])[0], rank)
    for column, flag, pairs in (
        ("renamed", "rename", shape.rename),
        ("block", "group", shape.group),
    ):
        for readings in pairs:
            found, title = named(flag, readings)
            if column == "renamed" and found and not title:
                raise InputError(f"--rename {readings[0].name}: the title is empty; give one")
            columns[column] |= dict.fromkeys(found, title)
    for column, values in columns.items():
        if values:
            given = [values.get(cell, old) for cell, old in cells[column].items()]
            cells = cells.assign(**{column: pd.Series(given, cells.index, object)})
    if shape.only:
        places = {name: place for place, name in enumerate(cells.dataset.unique())}
        order = sorted(
            cells.index[cells.index.isin(columns["rank"])],
            key=lambda one: (places[cells.dataset[one]], columns["rank"][one]),
        )
        cells = cells.loc[order]
    unsupported = [entry.cell for entry in entries if entry.unsupported and shape.from_suite]
    return cells.drop(index=unsupported, errors="ignore")


def matching(entries: list[Entry], name: str) -> list[int]:
    """The cells that `name` stands for: in each dataset, exact matches or else a short name's."""
    # The store keeps no home folder or user name, but an earlier release's store may.
    names = {name, without_names(name)}
    exact = [entry for entry in entries if names & {entry.solver, entry.label, entry.title}]
    settled = {entry.dataset for entry in exact}
    others = (e for e in entries if e.dataset not in settled and names & _short_names(e))
    return [entry.cell for entry in (*exact, *others)]


def _short_names(entry: Entry) -> set[str]:
    """Its solver, its SPEC without the label, and its label with and without the options."""
    label, spec = entry.facts["label"], re.sub(r"[:,]label=.*", "", entry.solver)
    return {entry.facts["name"], entry.name, spec, label, label.partition(" (")[0]}


def _common(results: Results) -> Results:
    """Only the instances that every row of a column solved with each of its seeds."""
    runs, cells = results.runs, results.cells
    rivals = cells[cells.index.isin(runs.cell[runs.status != "unsupported"])]
    solved = runs[runs.objective.notna()]
    counts = solved.groupby(["instance_id", "cell"]).size().reset_index(name="solved")
    whole = counts[counts.solved >= counts.cell.map(cells.seeds.map(len))]
    solvers = results.instances.index.map(whole.groupby("instance_id").size())
    needed = rivals.groupby(["dataset", "problem"]).size()
    columns = pd.MultiIndex.from_frame(results.instances[["dataset", "problem"]])
    shared = results.instances[solvers == needed.reindex(columns).to_numpy()]
    if empty := [name for name in cells.dataset.unique() if name not in set(shared.dataset)]:
        warn(f"no instance of {_some(empty)} was solved by every row, so that is left out")
    cells = cells[~cells.dataset.isin(empty)]
    kept = restricted(results, cells, runs[runs.instance_id.isin(shared.index)])
    return dataclasses.replace(kept, cells=cells.assign(partial=False))


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:12]) + (", and more" if len(listed) > 12 else "")
