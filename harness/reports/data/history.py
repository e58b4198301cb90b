"""Numbering the stored versions of each solver, for --history."""

from ...store.reads import are_alike
from .entries import Entry, Version, group_by


def with_versions(entries: list[Entry]) -> list[Entry]:
    """`entries`, each with its `history`, and with the versions of one solver in their order."""
    solvers = group_by(entries, lambda entry: (entry.problem, entry.facts["label"]))
    for own in solvers.values():
        # The entries of each version: one for each dataset and budget.
        versions: list[list[Entry]] = []
        for entry in sorted((e for e in own if len(e.runs) and not e.published), key=_first_run):
            same = (one for one in versions if all(_are_one_version(entry, e) for e in one))
            if version := next(same, None):
                version.append(entry)
            else:
                versions.append([entry])
        for number, version in enumerate(versions, start=1 if len(versions) > 1 else 0):
            for entry in version:
                entry.history = Version(number, _first_run(version[0])[:19].replace("T", " "))
        own.sort(key=lambda entry: entry.history.number if entry.history else 0)
    datasets = [entry.dataset for entry in entries]
    ordered = (entry for own in solvers.values() for entry in own)
    return sorted(ordered, key=lambda entry: datasets.index(entry.dataset))


def _first_run(entry: Entry) -> str:
    # A version inherits the runs that ended before its edited file was read, so those may be older.
    return entry.facts.get("first_run") or entry.runs.finished.min()


def _are_one_version(first: Entry, second: Entry) -> bool:
    are_rivals = (first.dataset, first.conditions) == (second.dataset, second.conditions)
    return not are_rivals and are_alike(vars(first), vars(second))
