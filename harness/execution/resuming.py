"""Keeping `--device auto` from redoing finished work when it would now choose another device."""

import dataclasses

from ..planning.plan import Cell
from ..store.database import Store
from ..store.schema import BOTH_DEVICES


def resume_on_device(cell: Cell, store: Store) -> Cell:
    """`cell` as it goes on from what `store` holds, on the device that its other runs should use.

    A cell that has begun on a GPU stays there. One that `auto` began on the CPU moves to a GPU if
    what is left would end sooner there, and takes its finished runs along; but not under a time
    limit, where the device changes what a run finds.
    """
    if not cell.setup.chooses_device:
        return cell
    stored = store.versions_by_device(cell)
    # A CPU cell that the user asked for by name is theirs to compare with a GPU's.
    candidates = [
        device
        for device in (BOTH_DEVICES, "cuda", "cpu")
        if device in stored
        and (device != "cpu" or stored[device].auto or cell.setup.device == "cpu")
    ]
    if not candidates:
        return cell
    device = max(candidates, key=lambda device: stored[device].done)
    if device == "cuda":
        return _on(cell, "cuda")
    left = cell.run_count - stored[device].done
    faster = cell.setup.on_faster_device(cell.instances, left).device if left else "cpu"
    if device == BOTH_DEVICES:
        return _on(cell, faster, spans_devices=True)
    begun = stored["cpu"].begun
    new_device = BOTH_DEVICES if begun else "cuda"
    if faster == "cpu" or new_device in stored or (begun and cell.setup.budget.time_limit):
        return _on(cell, "cpu")
    store.move_to_device(cell, "cpu", new_device)
    return _on(cell, "cuda", spans_devices=begun)


def _on(cell: Cell, device: str, spans_devices: bool = False) -> Cell:
    setup = dataclasses.replace(cell.setup, device=device)
    return dataclasses.replace(cell, setup=setup, spans_devices=spans_devices)
