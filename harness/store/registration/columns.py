"""The datasets in a store. One title never stands for two sets of instances."""

import dataclasses
import itertools
import sqlite3
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from ....datasets import Instance
from ....datasets.common.log import warn
from ....datasets.common.words import counted
from ....datasets.problems.fingerprint import DIGITS
from ...planning.plan import Cell, Source
from ...versions.identity import place_of
from ..schema import as_json, basis_columns, storable, upsert
from .rescoring import follow_rules

# The number of instances that are stored whole, for the report's pictures.
_DRAWN = 2
_FROM_PYTHON = "python"


class Columns:
    """The tables `datasets` and `instances` of the store in `folder`."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self.connection, self.folder = connection, folder

    def titled(self, cells: list[Cell]) -> list[Cell]:
        """`cells`, each under the title that its dataset has here, or else under a free one."""
        titles: dict[str, str] = {}
        for planned, (source, instances) in _contents(cells).items():
            titles[planned] = self._title(source, instances, set(titles.values()))
        return [dataclasses.replace(cell, dataset=titles[cell.dataset]) for cell in cells]

    def title_if_same(self, source: Source, loaded: Iterable[Instance]) -> str | None:
        """The title for the `loaded` instances; None if other instances have their name here."""
        instances = _fingerprints(loaded)
        for title, stored in self._namesakes(source):
            if agree(stored, instances) or (not stored and title == source.name):
                return title
        return None

    def register(self, cells: list[Cell]) -> list[list[int]]:
        """Make the instances of `cells` the current ones. Returns their ids, by cell."""
        for title, (source, instances) in _contents(cells).items():
            self._register_source(title, source, instances)
        ids: dict[tuple[str, int], list[int]] = {}
        for cell in cells:
            if (key := (cell.dataset, id(cell.instances))) not in ids:
                title = storable(cell.dataset)
                follow_rules(self.connection, cell.dataset, cell.instances)
                ids[key] = [self._add(title, *pair) for pair in enumerate(cell.instances)]
        return [ids[cell.dataset, id(cell.instances)] for cell in cells]

    def stored(self, title: str) -> dict[str, str]:
        """The fingerprints of the current instances under `title`, by name."""
        query = "SELECT name, fingerprint FROM instances WHERE current AND dataset = ?"
        return dict(self.connection.execute(query, (storable(title),)))

    def _title(self, source: Source, instances: dict[str, str], taken: set[str]) -> str:
        """The title that has these instances, or an earlier state of their file; or a free one."""
        edited = None
        for title, stored in self._namesakes(source, taken):
            if agree(stored, instances):
                return title
            if stored and self._stored_place(title) == self._place(source):
                edited = edited or title
        if not edited and title != source.name:
            warn(f"{source.name} is the name of other instances too, so these are shown as {title}")
        return edited or title

    def _namesakes(
        self, source: Source, taken: Container[str] = ()
    ) -> Iterator[tuple[str, dict[str, str]]]:
        """NAME, NAME (2) and so on with their stored instances, up to the first that is free."""
        for number in itertools.count(1):
            title = source.name if number == 1 else f"{source.name} ({number})"
            if title not in taken:
                yield title, (stored := self.stored(title))
                if not stored:
                    return

    def _register_source(self, title: str, source: Source, instances: dict[str, str]) -> None:
        self._follow_renamings(title, source, instances)
        stored, place = self.stored(title), self._place(source)
        has_changed = any(stored.get(name, own) != own for name, own in instances.items())
        if has_changed or (source.is_whole and place == self._stored_place(title)):
            # A limit must not hide the instances beyond it.
            present = instances | _fingerprints(source.reloaded())
            if outdated := stored.items() - present.items():
                count = counted(len(outdated), "earlier instance")
                warn(f"{title} has changed, so reports leave out {count}")
                self._set_current(title, outdated, False)
        self._set_current(title, instances.items() - stored.items(), True)
        if source.location or not stored:
            values = {
                "dataset": storable(title),
                "location": storable(source.location),
                "place": place,
                "rounding": source.rounding,
                "format": source.format and storable(source.format),
            }
            upsert(self.connection, "datasets", values)

    def _follow_renamings(self, title: str, source: Source, instances: dict[str, str]) -> None:
        """Keep the runs of an instance that has a new name, or whose fingerprint now says more."""
        stored = self.stored(title)
        by_content = {own: name for name, own in instances.items() if name not in stored}
        for name, own in stored.items():
            new = by_content.get(own, "") if name not in instances else ""
            # Under --limit 1, format 2 left the file's name out of its first instance's name.
            if new and (source.is_whole or new.endswith(f"-{name}")):
                change = by_content.pop(own), own
            elif instances.get(name, own) != own and instances[name][:DIGITS] == own:
                change = name, instances[name]
            else:
                continue
            self.connection.execute(
                "UPDATE OR IGNORE instances SET name = ?, fingerprint = ? "
                "WHERE dataset = ? AND name = ? AND fingerprint = ?",
                (*change, storable(title), name, own),
            )

    def _set_current(self, title: str, instances: Iterable[tuple[str, str]], current: bool) -> None:
        self.connection.executemany(
            "UPDATE instances SET current = ? WHERE dataset = ? AND name = ? AND fingerprint = ?",
            [(current, storable(title), *instance) for instance in instances],
        )

    def _place(self, source: Source) -> str:
        if source.is_path:
            return place_of(Path(source.location), self.folder)
        return source.location or _FROM_PYTHON

    def _stored_place(self, title: str) -> str | None:
        query = "SELECT max(place) FROM datasets WHERE dataset = ?"
        return self.connection.execute(query, (storable(title),)).fetchone()[0]

    def _add(self, title: str, position: int, instance: Instance) -> int:
        known = instance.reference
        values = {
            "dataset": title,
            "name": storable(instance.name),
            "fingerprint": instance.fingerprint,
            "problem": instance.problem,
            "current": 1,
            "size": instance.size,
            "shape": instance.shape,
            "reference": known.value if known else None,
            **basis_columns(known.basis if known else None),
        }
        if position < _DRAWN:
            values["drawing"] = as_json(instance.drawing())
        return upsert(self.connection, "instances", values)


def agree(first: dict[str, str], second: dict[str, str]) -> bool:
    """Whether two sets of fingerprints by name share some instances, and differ on none."""
    shared = first.keys() & second.keys()
    return bool(shared) and all(first[name] == second[name] for name in shared)


def is_one_set(first: dict[str, str], place: object, second: dict[str, str], other: object) -> bool:
    """Whether two folders' instances under one title, from `place` and `other`, belong together."""
    unknown = not all(isinstance(one, str) and one for one in (place, other))
    return agree(first, second) or (first.keys().isdisjoint(second) and (unknown or place == other))


def _contents(cells: list[Cell]) -> dict[str, tuple[Source, dict[str, str]]]:
    """By title: the dataset's source, and the fingerprints of its loaded instances by name."""
    found: dict[str, tuple[Source, dict[str, str]]] = {}
    for cell in {(cell.dataset, id(cell.instances)): cell for cell in cells}.values():
        source, known = found.get(cell.dataset, (cell.source, {}))
        known |= _fingerprints(cell.source.loaded or cell.instances)
        found[cell.dataset] = cell.source if cell.source.is_whole else source, known
    return found


def _fingerprints(instances: Iterable[Instance]) -> dict[str, str]:
    return {storable(one.name): one.fingerprint for one in instances}
