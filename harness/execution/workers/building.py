"""Building a task's solvers in a worker, and making sure that they are the planned ones."""

import dataclasses
import hashlib
import sys
import tempfile
from pathlib import Path

from ....datasets.problems.user_classes import refresh_class
from ....solvers import Solver, Unsupported
from ....solvers.spec import Spec
from ...planning.solver_setup import Setup, not_installed
from ...planning.versions.code import Code, code_of
from ...planning.versions.seal import edited_files
from ..task import ADAPTER, ShippedFile, Task


class NotInstalled(Unsupported):
    """The solver lacks something on the worker's machine."""


class CodeChanged(Exception):
    """The solver's code is not what was planned, and this process may have loaded it."""


class Stage:
    """A new solver for the stage `number` of `task`, so that no run depends on those before it."""

    def __init__(self, task: Task, number: int) -> None:
        self.setup = setup = task.setup.stages[number]
        self.spec = _located(setup.spec, task.shipped[number] if task.shipped else {})
        if self.spec.definition and (folder := str(self.spec.definition.folder)) not in sys.path:
            # A notebook finds the modules in its working folder.
            sys.path.append(folder)
        self._solver = solver = self.spec.build()
        if command := solver.missing():
            raise NotInstalled(not_installed(f"; run: {command}").message)
        for instance in task.instances.values():
            refresh_class(instance)
        self.code = code = _code_here(solver, self.spec, setup, task.is_remote)
        revision = solver._release_revision(next(iter(task.instances.values())).problem)
        planned = setup.facts["code"], setup.facts["revision"]
        if (code.digest, revision) != planned or not code.is_unchanged():
            raise CodeChanged(
                "the adapter here is not the one that was planned; run the command again"
            )
        self._takes_turns = len(task.setup.stages) > 1

    @property
    def solver(self) -> Solver:
        """The solver, with its own file's imports in force."""
        if self._takes_turns and self.spec.name.endswith(".py"):
            self.spec.build()
        return self._solver


# By the solver's name and its planned digest.
_codes: dict[tuple[str, str], Code] = {}


def _code_here(solver: Solver, spec: Spec, setup: Setup, is_remote: bool) -> Code:
    if spec.definition:
        # It has come with the task, and its files' paths are those of another machine.
        return setup.code._replace(files={}) if is_remote else setup.code
    if (key := (spec.name, setup.facts["code"])) not in _codes:
        # Otherwise the planned files are the very ones that are here.
        _codes[key] = code_of(solver) if is_remote or edited_files() else setup.code
    return _codes[key]


def _located(spec: Spec, shipped: dict[str, list[ShippedFile]]) -> Spec:
    """`spec` with the paths of these files here, in place of their originals."""
    paths = {key: _unpacked(group) for key, group in shipped.items()}
    name = str(paths.pop(ADAPTER, spec.name))
    options = {
        key: path if isinstance(spec.options.get(key), Path) else str(path)
        for key, path in paths.items()
    }
    return dataclasses.replace(spec, name=name, options={**spec.options, **options})


def _unpacked(group: list[ShippedFile]) -> Path:
    """Write these files into a folder of their own. Returns the path of the first."""
    digest = hashlib.sha256()
    for file in group:
        digest.update(file.content)
    folder = Path(tempfile.gettempdir(), digest.hexdigest()[:16])
    for file in group:
        if not (path := folder / file.name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
    return folder / group[0].name
