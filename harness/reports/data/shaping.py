"""Choosing, ordering and renaming the rows and datasets of a table."""

import re
from collections.abc import Iterable, Sequence

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ....datasets.common.log import warn
from ...planning.table_shape import Shape, Titled
from ...store.anonymity import without_names
from .entries import Entry, entries_of, labelled
from .history import with_versions
from .results import Results
from .subsets import on_common_instances, split_by_coverage


def shaped(results: Results, shape: Shape) -> list[Entry]:
    """The entries of `results` that `shape` asks for. Gaps keep their references."""
    entries = entries_of(results)
    entries = with_versions(entries) if shape.history else [e for e in entries if not e.replaced]
    if shape.datasets:
        entries = _chosen_datasets(entries, shape)
    entries = _chosen_rows(labelled(entries), shape)
    return labelled(on_common_instances(entries) if shape.common else split_by_coverage(entries))


def _chosen_datasets(entries: list[Entry], shape: Shape) -> list[Entry]:
    known = list(dict.fromkeys(entry.dataset for entry in entries))
    names = [name if name in known else without_names(name) for name in shape.datasets]
    for name in names:
        if name not in known and not shape.from_suite:
            raise InputError(
                f"--dataset {name}: is not in these results{nearest(name, known)}; they have "
                f"{_some(known)}"
            )
    return [entry for name in dict.fromkeys(names) for entry in entries if entry.dataset == name]


def _chosen_rows(entries: list[Entry], shape: Shape) -> list[Entry]:
    def named(flag: str, readings: Sequence[Titled]) -> tuple[list[Entry], str]:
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

    ranks: dict[Entry, int] = {}
    for rank, name in reversed(list(enumerate(shape.only))):
        ranks |= dict.fromkeys(named("only", [Titled(name, "")])[0], rank)
    titles: dict[Entry, str] = {}
    for readings in shape.rename:
        found, title = named("rename", readings)
        if found and not title:
            raise InputError(f"--rename {readings[0].name}: the title is empty; give one")
        titles |= dict.fromkeys(found, title)
    blocks: dict[Entry, str] = {}
    for readings in shape.group:
        blocks |= dict.fromkeys(*named("group", readings))
    # Only now, since every flag names a row as it was before --rename.
    for entry in entries:
        entry.rank, entry.block = ranks.get(entry), blocks.get(entry)
        entry.renamed = titles.get(entry, entry.renamed)
    if shape.only:
        datasets = [entry.dataset for entry in entries]
        chosen = (entry for entry in entries if entry in ranks)
        entries = sorted(chosen, key=lambda entry: (datasets.index(entry.dataset), ranks[entry]))
    return [entry for entry in entries if not (shape.from_suite and entry.unsupported)]


def matching(entries: list[Entry], name: str) -> list[Entry]:
    """The entries that `name` stands for: in each dataset, exact matches or else a short name's."""
    # The store keeps no home folder or user name, but the user may type them.
    names = {name, without_names(name)}
    exact = [entry for entry in entries if names & {entry.solver, entry.label, entry.title}]
    settled = {entry.dataset for entry in exact}
    others = (e for e in entries if e.dataset not in settled and names & _short_names(e))
    return [*exact, *others]


def _short_names(entry: Entry) -> set[str]:
    """Its solver, its SPEC without the label, and its label with and without the options."""
    label, spec = entry.facts["label"], re.sub(r"[:,]label=.*", "", entry.solver)
    return {entry.facts["name"], entry.name, spec, label, label.partition(" (")[0]}


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:12]) + (", and more" if len(listed) > 12 else "")
