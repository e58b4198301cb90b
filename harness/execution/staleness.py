"""What a solver's version cannot show: changed late imports, and upgraded libraries."""

from pathlib import Path

from ...datasets.common.log import warn
from ...datasets.common.words import counted
from ..planning.plan import Cell
from ..planning.versions.code import digests_match
from ..store.database import Store
from .machine import describe_machine


def set_aside_stale_runs(store: Store, cell: Cell, cell_id: int) -> None:
    """Have those runs of `cell` done again that loaded a module which has changed since."""
    for files, runs in store.late_imports(cell_id):
        home = cell.setup.code.folder or Path()
        if changed := [name for name in files if not digests_match({home / name: files[name]})]:
            warn(
                f"{cell.setup.spec.text}: {changed[0]} has changed, so {counted(len(runs), 'run')} "
                f"on {cell.dataset} will be done again"
            )
            store.set_aside(cell_id, runs)


def warn_of_upgrades(store: Store, cells: dict[int, Cell]) -> None:
    """Name the libraries whose versions are not those that the stored runs of `cells` had."""
    changes: dict[str, None] = {}
    for cell_id, cell in cells.items():
        # The packages of a solver's own environment are part of its version.
        for machine in [] if "python" in cell.setup.spec.common else store.machines_of(cell_id):
            now = describe_machine("CPU", cell.setup.code.libraries)["versions"]
            for name, then in machine.get("versions", {}).items():
                if name != "easbench" and now.get(name, then) != then:
                    changes[f"{name} {then} (now {now[name]})"] = None
    if changes:
        warn(f"some stored runs used {', '.join(changes)}; they are kept, and --force redoes them")
