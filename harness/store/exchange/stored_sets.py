"""Finds the instances of a results folder again, by their content."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path

from ....datasets import InputError, Instance
from ....datasets.formats.registry import format_named
from ....datasets.library.sets import is_built_in, load_datasets
from ....datasets.problems.fingerprint import DIGITS
from ..anonymity import with_names

WHERE_INSTANCES_ARE = (
    "say where they are with --dataset, and name a problem or a reader of your own with --problem "
    "or --format"
)


@dataclass
class StoredSet:
    """A dataset as the store describes it, and what was found of it."""

    title: str
    # A built-in set's name or a path. Empty for instances that were made in Python.
    location: str
    rounding: str
    format: str | None
    # The fingerprints of the instances that reports show.
    wanted: set[str] = field(default_factory=set)
    # By fingerprint. Two copies of an instance may have different references.
    found: dict[str, list[Instance]] = field(default_factory=dict)
    # The name or path and the format of each source that held some of them.
    sources: list[tuple[str, str | None]] = field(default_factory=list)

    @property
    def missing(self) -> set[str]:
        """The wanted fingerprints that were not found."""
        return self.wanted - self.found.keys()

    def take(self, instances: list[Instance], source: str, format: str | None) -> None:
        """Keep the `instances` that were read from `source` in this `format`."""
        missing = self.missing
        for instance in instances:
            for fingerprint in fingerprints_of(instance):
                self.found.setdefault(fingerprint, []).append(instance)
        if missing != self.missing and (source, format) not in self.sources:
            self.sources.append((source, format))


def fingerprints_of(instance: Instance) -> set[str]:
    """The fingerprints that a store may have for `instance`. Format 2 kept the first DIGITS."""
    return {instance.fingerprint, instance.fingerprint[:DIGITS]}


def find_sets(
    connection: sqlite3.Connection,
    folder: Path,
    sources: Sequence[str] = (),
    readers: Sequence[str] = (),
) -> dict[str, StoredSet]:
    """The datasets in the store of `folder` by title, sought where they were and among `sources`.

    Code that only the store names is never run: `readers` stand in for its readers.
    Raises InputError if one of `sources` cannot be read in any dataset's way.
    """
    for reader in readers:
        format_named(reader)
    sets: dict[str, StoredSet] = {}
    for title, location, rounding, format, fingerprint, current in connection.execute(
        "SELECT dataset, location, rounding, format, fingerprint, current "
        "FROM instances LEFT JOIN datasets USING (dataset)"
    ):
        own = sets.setdefault(title, StoredSet(title, location or "", rounding or "auto", format))
        own.wanted.update([fingerprint] if current else [])
    load, errors, readable = cache(_load), {}, set()
    for own in sets.values():
        has_reader = (own.format or "").endswith(".py")
        for format in readers if has_reader else [own.format]:
            for source in sources:
                if isinstance(read := load(source, None, own.rounding, format), InputError):
                    errors[source] = read
                else:
                    readable.add(source)
                    own.take(read, source, format)
            # The first instances are enough, unless the run chose others by their sizes.
            for place, limit in product(_places(own, folder), (len(own.wanted), None)):
                read = load(place, limit, own.rounding, format) if own.missing else []
                own.take([] if isinstance(read, InputError) else read, place, format)
    for source in errors.keys() - readable:
        raise errors[source]
    return sets


def _places(stored: StoredSet, folder: Path) -> Iterator[str]:
    """Where the set may be. The command that named it may have run in a folder above `folder`."""
    if not stored.location:
        # A named set may have been loaded in Python, and passed on.
        yield from filter(is_built_in, [stored.title])
        return
    yield (location := with_names(stored.location))
    if not is_built_in(location) and not Path(location).is_absolute():
        yield from (str(above / location) for above in folder.resolve().parents)


def _load(
    source: str, limit: int | None, rounding: str, format: str | None
) -> list[Instance] | InputError:
    try:
        datasets = load_datasets(source, limit, rounding, format)
    except InputError as error:
        return error
    return [instance for dataset in datasets for instance in dataset.instances]
