"""Keeping a row that `--device auto` has begun on one device."""

import dataclasses

from ..planning.plan import Cell
from ..store.database import Store
from ..store.schema import BOTH_DEVICES


def resume_on_device(cell: Cell, store: Store) -> Cell:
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
