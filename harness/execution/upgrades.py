"""Naming the libraries that were upgraded since a solver ran, which its version does not cover."""

from ...datasets.common.log import warn
from ..planning.plan import Cell
from ..store.database import Store
from .machine import describe_machine


def warn_of_upgrades(store: Store, cells: dict[int, Cell]) -> None:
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
