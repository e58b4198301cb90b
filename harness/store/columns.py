"""The datasets in a store. One title never stands for two sets of instances."""

import dataclasses
import itertools
import sqlite3
from collections.abc import Container, Iterator
from pathlib import Path

from ...datasets import Instance
from ...datasets.common.log import warn
from ...datasets.common.words import counted
from ..planning.plan import Cell, Source
from ..planning.versions.identity import place_of
from .schema import as_json, basis_columns, storable, upsert

# So many instances of a dataset are stored whole, for the report's pictures.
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

    def title_if_same(self, cell: Cell) -> str | None:
        """The title for the instances of `cell`; None if its name is that of others here."""
        ((source, instances),) = _contents([cell]).values()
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
                ids[key] = [self._add(cell.dataset, *pair) for pair in enumerate(cell.instances)]
        return [ids[cell.dataset, id(cell.instances)] for cell in cells]

    def stored(self, title: str) -> dict[str, str]:
        """The fingerprints of the current instances under `title`, by name."""
        query = "SELECT name, fingerprint FROM instances WHERE current AND dataset = ?"
        return dict(self.connection.execute(query, (storable(title),)))

    def _title(self, source: Source, instances: dict[str, str], taken: set[str]) -> str:
        """That of the same instances, or else of an earlier state of the same file."""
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
        stored, place = self.stored(title), self._place(source)
        gone = stored.keys() - instances.keys()
        is_complete = source.is_whole and place == self._stored_place(title)
        # Instances from Python may come a few at a time.
        only_adds = place == _FROM_PYTHON and stored.keys().isdisjoint(instances)
        if stored and not only_adds and (not agree(stored, instances) or (is_complete and gone)):
            outdated = len(stored.items() - instances.items())
            warn(
                f"{title} has changed, so reports leave out {counted(outdated, 'earlier instance')}"
            )
            statement = "UPDATE instances SET current = 0 WHERE dataset = ?"
            self.connection.execute(statement, (storable(title),))
        if source.location or not stored:
            values = {
                "dataset": storable(title),
                "location": storable(source.location),
                "place": place,
                "rounding": source.rounding,
                "format": source.format and storable(source.format),
            }
            upsert(self.connection, "datasets", values, "dataset")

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
            "dataset": storable(title),
            "name": storable(instance.name),
            "fingerprint": instance.fingerprint,
            "problem": instance.problem,
            "current": 1,
            "size": instance.size,
            "shape": instance.shape,
            "reference": known.value if known else None,
            **basis_columns(known.basis if known else None),
            "drawing": as_json(instance.drawing()) if position < _DRAWN else None,
        }
        return upsert(self.connection, "instances", values, "dataset", "name", "fingerprint")


def agree(first: dict[str, str], second: dict[str, str]) -> bool:
    """Whether two sets of fingerprints by name share some instances, and differ on none."""
    shared = first.keys() & second.keys()
    return bool(shared) and all(first[name] == second[name] for name in shared)


def is_one_set(first: dict[str, str], place: object, second: dict[str, str], other: object) -> bool:
    """Whether two folders' instances under one title, from `place` and `other`, belong together."""
    unknown = not all(isinstance(one, str) and one for one in (place, other))
    return agree(first, second) or (first.keys().isdisjoint(second) and (unknown or place == other))


def _contents(cells: list[Cell]) -> dict[str, tuple[Source, dict[str, str]]]:
    """By title: the dataset's source, and the fingerprints of its planned instances by name."""
    found: dict[str, tuple[Source, dict[str, str]]] = {}
    for cell in {(cell.dataset, id(cell.instances)): cell for cell in cells}.values():
        source, known = found.get(cell.dataset, (cell.source, {}))
        known |= {storable(one.name): one.fingerprint for one in cell.instances}
        found[cell.dataset] = cell.source if cell.source.is_whole else source, known
    return found
