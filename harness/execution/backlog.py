"""Which runs of a plan its results folder lacks."""

import dataclasses
import threading
from collections.abc import Iterator

from ...datasets import Instance
from ...datasets.common.log import warn
from ..planning.plan import Cell
from ..planning.shards import share_of
from ..planning.suite import Suite
from ..store.database import Selection, Store
from ..store.reads import FileChanged
from ..store.schema import BOTH_DEVICES
from .machine import describe_machine
from .task import Task, make_tasks


class Backlog:
    """The runs still to do, found as they are needed so that memory does not grow with the plan."""

    def __init__(self, store: Store, planned: list[Cell], suite: Suite) -> None:
        self.store, self.lock = store, threading.Lock()
        # The cells whose files have changed under them, by index. The others go on.
        self.abandoned: dict[int, FileChanged] = {}
        planned = list(map(store.without_outputs, planned))
        store.adopt(planned)
        cells = [_resume_on_device(cell, store) for cell in store.titled(planned)]
        self.cells = share_of(cells, suite.shard) if suite.shard else cells
        self.ids = store.register(self.cells)
        for cell, ids in zip(self.cells, self.ids, strict=True):
            # A solver that cannot run here has nothing to put in their place.
            if suite.force and not cell.setup.refusal:
                store.set_aside(ids.cell, ((ids.instances[at], seed) for at, seed in cell.runs()))
        # A cluster's workers have libraries of their own.
        if not suite.scheduler:
            _warn_of_upgrades(store, dict(zip((ids.cell for ids in self.ids), cells, strict=True)))

    def selection(self) -> Selection:
        """The part of the folder that the plan asks for."""
        seeds = {ids.cell: cell.seeds for cell, ids in zip(self.cells, self.ids, strict=True)}
        return Selection(seeds, {instance for ids in self.ids for instance in ids.instances})

    def count_pending(self) -> list[int]:
        """The number of runs to do in each cell."""
        return [
            sum(1 for seed in cell.seeds for _ in self._pending(index, seed))
            for index, cell in enumerate(self.cells)
        ]

    def tasks(self, device: str, workers: int) -> Iterator[Task]:
        """The tasks for `device`, which has this number of `workers`."""
        for index, cell in enumerate(self.cells):
            for seed in cell.seeds if cell.setup.device == device else ():
                tasks = make_tasks(cell.setup, self._pending(index, seed), seed, index, workers)
                yield from (dataclasses.replace(task, is_paced=True) for task in tasks)

    def _pending(self, index: int, seed: int) -> Iterator[tuple[int, Instance]]:
        cell_id, instance_ids = self.ids[index]
        for position in self.cells[index].positions(seed):
            with self.lock:
                done = self.store.is_done(cell_id, instance_ids[position], seed)
            if not done and index not in self.abandoned:
                yield position, self.cells[index].instances[position]


def _resume_on_device(cell: Cell, store: Store) -> Cell:
    """`cell` on the device that its stored runs had, if it has any, so that no time mixes two."""
    if not cell.setup.chooses_device:
        return cell
    # A CPU row that the user asked for by name is theirs to compare with a GPU's.
    stored = {
        device: own
        for device, own in store.versions_by_device(cell).items()
        if own.begun and (device != "cpu" or own.auto or cell.setup.device == "cpu")
    }
    if not stored:
        return cell
    device = max(stored, key=lambda device: (stored[device].done, device != "cpu"))
    # Only a folder from an earlier release has a row with both.
    setup = dataclasses.replace(cell.setup, device="cpu" if device == "cpu" else "cuda")
    return dataclasses.replace(cell, setup=setup, spans_devices=device == BOTH_DEVICES)


def _warn_of_upgrades(store: Store, cells: dict[int, Cell]) -> None:
    """Name the libraries whose versions are not those that the stored runs of `cells` had."""
    changes: dict[str, None] = {}
    for cell_id, cell in cells.items():
        # The packages of a solver's own environment are part of its version.
        for machine in [] if "python" in cell.setup.spec.common else store.machines_of(cell_id):
            versions = machine.get("versions", {})
            now = describe_machine("CPU", frozenset(versions))["versions"]
            for name, then in versions.items():
                if name != "easbench" and now.get(name, then) != then:
                    changes[f"{name} {then} (now {now[name]})"] = None
    if changes:
        warn(f"some stored runs used {', '.join(changes)}; they are kept, and --force redoes them")
