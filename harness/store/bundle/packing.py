"""Gathers a bundle's store, instances, source files and tables, and checks that it verifies."""

import json
import sqlite3
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ....datasets import InputError
from ....datasets.common.log import warn
from ....datasets.common.storage import require_writable
from ....datasets.library.sets import is_built_in
from ..anonymity import without_names
from ..exchange.stored_sets import WHERE_INSTANCES_ARE, StoredSet, find_sets
from ..reading import reading
from ..reads import files_of
from ..schema import FILE_NAME
from .files import absolute, instance_files, modules_of, places, source_places
from .readme import Step, readme
from .report_commands import ReportCommand, report_commands
from .staging import RESULTS, Staging
from .tables import add_table

_SOURCE_SUFFIXES = {
    *(".py", ".pyx", ".c", ".h", ".cc", ".cpp", ".hpp", ".cu", ".rs", ".go", ".java", ".jl", ".r"),
    *(".js", ".sh", ".mzn"),
}
_DEFAULT_REPORT = ReportCommand([("format", "latex")], folders=1)


class BundleOptions(NamedTuple):
    """The flags of `export --bundle`."""

    datasets: Sequence[str] = ()
    readers: Sequence[str] = ()
    problems: Sequence[str] = ()
    include: Sequence[Path] = ()
    allow_name: bool = False


def write_bundle(folder: Path, archive: Path, options: BundleOptions) -> dict[str, int]:
    """Write the bundle of `folder` to `archive`. Returns the size of each file in it, by name.

    Raises InputError, and writes nothing, if the bundle would not verify or would name the user.
    """
    if archive.suffix.lower() != ".zip":
        raise InputError(f"{archive}: a bundle is a zip archive; give it a name that ends in .zip")
    require_writable(archive)
    for path in options.include:
        if not path.is_file():
            raise InputError(f"{path}: is not a file; give --include once for each file")
    with tempfile.TemporaryDirectory() as scratch:
        staging = Staging(Path(scratch), folder.parent if folder.name == FILE_NAME else folder)
        _Packer(staging, options).pack()
        staging.require_anonymous(options.allow_name)
        return staging.archive(archive)


class _Packer:
    def __init__(self, staging: Staging, options: BundleOptions) -> None:
        self.folder, self.staging, self.options = staging.folder, staging, options
        self.included = {path.resolve() for path in options.include}
        # What a reviewer might look for and will not find.
        self.omissions: list[str] = []

    def pack(self) -> None:
        store = f"{RESULTS}/{FILE_NAME}"
        self.staging.write(store, b"")
        with (
            reading(self.folder) as original,
            closing(sqlite3.connect(self.staging.root / store)) as copy,
        ):
            original.backup(copy)
            sets = find_sets(original, self.folder, self.options.datasets, self.options.readers)
            flags = [word for one in sets.values() for word in self._add_set(one, copy)]
            solvers = self._solver_files(original)
            # Deleted text would otherwise stay in the file's free pages.
            copy.executescript("PRAGMA journal_mode = DELETE; VACUUM;")
        commands = self._commands()
        self._add_sources({path for own in solvers.values() for path in own}, commands)
        problems = self._code_flags("--problem", self.options.problems)
        flags += [*self._code_flags("--format", self.options.readers), *problems]
        verify = Step(["verify", RESULTS, *flags])
        self._verify(verify, is_complete=not any(one.missing for one in sets.values()))
        reports = [step for one in commands if (step := add_table(self.staging, one, problems))]
        reports = reports or list(filter(None, [add_table(self.staging, _DEFAULT_REPORT, [])]))
        sources = self.staging.sources
        names = {spec: [sources[path] for path in own] for spec, own in solvers.items() if own}
        self.staging.write("README.md", readme(verify, reports, names, self.omissions).encode())

    def _omit(self, what: str, remedy: str) -> None:
        if what not in self.omissions:
            self.omissions.append(what)
            warn(f"not packed: {what}; {remedy}")

    def _commands(self) -> list[ReportCommand]:
        commands = report_commands(self.folder)
        if any(command.folders > 1 for command in commands):
            warn("left out the reports on several folders; merge those, and report on the result")
        return [command for command in commands if command.folders == 1]

    def _add_set(self, stored: StoredSet, store: sqlite3.Connection) -> list[str]:
        """Pack the set's files, and point the `store` to them. Returns any flags for `verify`."""
        if stored.missing and stored.location:
            raise InputError(
                f"{self.folder}: the instances of {stored.title} were not found; "
                + WHERE_INSTANCES_ARE
            )
        if stored.missing:
            self._omit(
                f"the instances of {stored.title}, which came from Python and cannot be verified",
                "save them in a file, and name it with --dataset",
            )
        locations = [
            source if is_built_in(source) else self._add_instances(stored, source, format)
            for source, format in stored.sources
        ]
        statement = "UPDATE datasets SET location = ? WHERE dataset = ?"
        store.executemany(statement, [(first, stored.title) for first in locations[:1]])
        return [word for location in locations[1:] for word in ("--dataset", location)]

    def _add_instances(self, stored: StoredSet, source: str, format: str | None) -> str:
        """Returns the path in the bundle that stands for the file, folder or pattern `source`."""
        path, files = absolute(source), instance_files(stored, source, format)
        # A folder's place is found from that of a file within it.
        marker = path / "*" if path.is_dir() else path
        placed = places({*files, marker}, keep_top=True)
        top = Path("instances", str(len(list(self.staging.root.glob("instances/*"))) + 1))
        for file in files:
            self.staging.copy(file, top / placed[file])
        return str(top / (placed[marker].parent if path.is_dir() else placed[marker]))

    def _solver_files(self, connection: sqlite3.Connection) -> dict[str, dict[Path, None]]:
        """The source files of each solver, by its SPEC."""
        solvers: dict[str, dict[Path, None]] = {}
        query = "SELECT id, solver, facts FROM cells WHERE current"
        for cell, spec, text in connection.execute(query).fetchall():
            files, facts = files_of(connection, self.folder, cell), json.loads(text)
            own = solvers.setdefault(spec, {})
            for file in files:
                path, name = file.path.resolve(), without_names(file.path.name)
                if not file.is_unchanged:
                    self._omit(f"{name} as {spec} ran it", "it has been changed or moved since")
                elif file.is_source or path.suffix.lower() in _SOURCE_SUFFIXES:
                    own[path] = None
                elif path not in self.included:
                    self._omit(f"{name}, which {spec} read", "to add it, give --include")
            if facts.get("code") and not files:
                self._omit(f"the source of {spec}", "repeat its `run`, or add it with --include")
        return solvers

    def _add_sources(self, solvers: set[Path], commands: list[ReportCommand]) -> None:
        code = map(modules_of, [*self.options.readers, *self.options.problems])
        suites = filter(None, (command.path("suite", self.folder) for command in commands))
        files = solvers.union(*code, filter(Path.is_file, suites), self.included)
        for path, place in source_places(files).items():
            self.staging.sources[path] = self.staging.copy(path, place)

    def _code_flags(self, flag: str, files: Sequence[str]) -> list[str]:
        names = (self.staging.sources[absolute(file).resolve()] for file in files)
        return [word for name in names for word in (flag, name)]

    def _verify(self, step: Step, is_complete: bool) -> None:
        done = self.staging.easbench(step.words)
        *faults, total = done.stdout.decode(errors="replace").splitlines() or [""]
        if done.returncode and (is_complete or faults or not total):
            cause = faults[0] if faults else done.stderr.decode(errors="replace").splitlines()[-1]
            raise InputError(
                f"no bundle was written, since it would not verify ({cause}); if the folder itself "
                "does, --include the data that your problem or reader needs"
            )
