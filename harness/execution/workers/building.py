"""Building a task's solvers in a worker, and making sure that they are the planned ones."""

import dataclasses
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ....datasets import InputError
from ....datasets.problems.user_classes import refresh_class
from ....solvers import Solver, Unsupported
from ....solvers.adapters.guest.observer import Observer
from ....solvers.specs.spec import Spec
from ...planning.solver_setup import Setup, not_installed
from ...versions.code import code_of
from ...versions.sources import content_hash, digest_of
from ..task import Parcel, Task


class NotInstalled(Unsupported):
    """The solver lacks something on the worker's machine."""


class CodeChanged(Exception):
    """The solver's code is not what was planned, and this process may have loaded it."""

    def __init__(self) -> None:
        super().__init__("the solver here is not the one that was planned; run the command again")


# The digest of the code that this process has loaded, by the solver's name and planned digest.
_digests: dict[tuple[str, str], str] = {}


class Stage:
    """A new solver for the stage `number` of `task`, so that no run depends on those before it.

    Its files are where they were planned, or else at the same paths below `root`.
    """

    def __init__(self, task: Task, number: int, root: Path) -> None:
        self.setup = setup = task.setup.stages[number]
        self.spec = spec = _located(task, number, root) if task.is_remote else setup.spec
        # A notebook finds the modules in its working folder.
        for given in (spec.definition, spec.assignments):
            if given and (folder := str(_below(root, given.folder))) not in sys.path:
                sys.path.append(folder)
        if spec.assignments:
            spec.assignments.make()
        self._solver = solver = spec.build()
        if command := solver.missing():
            raise NotInstalled(not_installed(f"; run: {command}").message)
        for instance in task.instances.values():
            refresh_class(instance)
        revision = solver._release_revision(next(iter(task.instances.values())).problem)
        if (key := (spec.name, setup.code.digest)) not in _digests:
            # A definition has come with the task, and so is the planned one.
            _digests[key] = setup.code.digest if spec.definition else code_of(spec, solver).digest
        if (revision, _digests[key]) != (setup.facts["revision"], setup.code.digest):
            raise CodeChanged
        self._takes_turns = len(task.setup.stages) > 1

    @property
    def solver(self) -> Solver:
        """The solver, with its own file's imports in force."""
        if self._takes_turns and self.spec.name.endswith(".py"):
            self.spec.build()
        return self._solver


def build_stages(task: Task, observer: Observer) -> list[Stage]:
    """The solver of `task`, and then those that give it a start."""
    if not task.is_remote:
        return _build(task, observer, Path("/"))
    sources = task.shipped_sources
    # On a shared file system, a solver runs among its own files and needs no copies.
    with suppress(OSError):
        if all(path.read_bytes() == content for path, content in sources.items()):
            try:
                return _build(task, observer, Path("/"))
            except (InputError, CodeChanged):
                # Unless a file has changed just now, a copy would fail too.
                if all(path.read_bytes() == content for path, content in sources.items()):
                    raise
    return _build(task, observer, _unpacked(sources))


def _build(task: Task, observer: Observer, root: Path) -> list[Stage]:
    setups = task.setup.stages
    copied = {parcel.stage for parcel in task.shipped if not parcel.option}
    roots = [root if number in copied else Path("/") for number in range(len(setups))]
    for setup, own in zip(setups, roots, strict=True):
        if setup.code.folder:
            observer.add_own(str(root if own.name else setup.code.folder))
    observer.write_once("root", str(root).rstrip("/"))
    try:
        stages = [Stage(task, number, own) for number, own in enumerate(roots)]
    finally:
        for setup in [] if task.is_remote else setups:
            _require_planned_files(setup, observer)
    observer.write_once("loaded")
    return stages


def _require_planned_files(setup: Setup, observer: Observer) -> None:
    for path, digest in setup.code.files.items():
        if not path.is_file() or digest_of(path) != digest:
            observer.write("edited", str(path))
            raise CodeChanged


def _located(task: Task, stage: int, root: Path) -> Spec:
    """The SPEC of a `stage`, with the paths that its files have on this machine."""
    setup = task.setup.stages[stage]
    spec, options = setup.spec, {}
    for key, path in setup.files.items():
        content = task.shipped.get(Parcel(stage, path, key))
        own = root if content is None else _unpacked({path: content})
        is_path = isinstance(spec.options.get(key), Path)
        options[key] = _below(own, path) if is_path else str(_below(own, path))
    name = str(_below(root, Path(spec.name))) if spec.name.endswith(".py") else spec.name
    return dataclasses.replace(spec, name=name, options={**spec.options, **options})


def _unpacked(files: dict[Path, bytes]) -> Path:
    """A new root folder, which has these files at their paths."""
    root = Path(tempfile.gettempdir(), content_hash(*files.values()))
    for path, content in files.items():
        if not (copy := _below(root, path)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
    return root


def _below(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)
