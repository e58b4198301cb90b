"""What a worker's processes have read, worked out from the log that their observers write."""

import fnmatch
import json
import os
import re
import threading
import time
import weakref
from pathlib import Path
from typing import Any

from ....solvers.adapters.guest.observer import stamp_of
from ...planning.solver_setup import Setup
from ...versions.reads import CHANGED, LISTING, MISSING, PRESENT, WORKING_FOLDER, Folders, combined
from ...versions.seal import sealed_files
from ...versions.sources import digest_of
from ..workers.messages import READ_LOG

# A larger file is hashed only once the batch has ended, so that limits are enforced meanwhile.
_QUICK_BYTES = 2**20
# A file's times may lag the clock by this many nanoseconds.
_TICK = 10**7
# The name of a file within the folder of a solver's code.
_BESIDE = re.compile(r"\$[1-9]\d*/(?!\.\./)")
_IMPORTED = time.time_ns()
_WRITES = ("wrote", "made")

_all_logs: "weakref.WeakSet[ReadLog]" = weakref.WeakSet()
_listing_logs = threading.Lock()


class ReadLog:
    """Follows the log in the folder `scratch`.

    A worker may keep what it has once read, so each run depends on all that was read before it.
    """

    def __init__(self, scratch: str) -> None:
        # Held open, since the scratch folder is removed as soon as the worker ends.
        self.descriptor = os.open(Path(scratch, READ_LOG), os.O_RDONLY | os.O_CREAT)
        weakref.finalize(self, os.close, self.descriptor)
        self.unfinished = b""
        # As `Record.reads`, and the name that each path has there.
        self.reads: dict[str, str | None] = {}
        self.names: dict[str, str] = {}
        self.written: set[str] = set()
        # The top-level modules that the user's code has imported.
        self.libraries: set[str] = set()
        # Whether it has read more than the solver's top level does, which options may decide.
        self.depends_on_options = self.is_loaded = False
        self.setup: Setup | None = None
        self.folders = Folders.of([])
        # The folder below which a cluster's worker has its copies; empty if it needs none.
        self.root = ""
        # The files that hold the solver, which the worker itself compares with the plan.
        self.own_files: set[str] = set()
        # The digests of the files that the planned version covers, by their real paths.
        self.planned: dict[str, str] = {}
        with _listing_logs:
            _all_logs.add(self)

    def suits(self, setup: Setup) -> bool:
        """Whether the worker can run `setup` without adding another version's files to its own."""
        is_same = self.setup and self.setup.facts["version"] == setup.facts["version"]
        return bool(is_same) or not self.depends_on_options

    def begin(self, setup: Setup) -> None:
        """Start on a batch of `setup`."""
        if not self.setup or self.setup.facts["version"] != setup.facts["version"]:
            self.planned = {
                os.path.realpath(path): stage.facts["file_hashes"][key]
                for stage in setup.stages
                for key, path in stage.files.items()
            }
            self.folders = setup.folders
            self.own_files = {str(path) for stage in setup.stages for path in stage.code.files}
        self.setup = setup
        # The fields of the budget that the solver has read in this batch.
        self.budget: set[str] = set()
        self.sought: set[str] = set()
        self.waiting: list[list[Any]] = []
        # When its clock started, and when it first started a program, in nanoseconds.
        self.clock: int | None = None
        self.spawned: int | None = None

    def follow(self, to_the_end: bool = False) -> None:
        """Take in the new lines. Those that are slow to take in wait until `to_the_end`."""
        while chunk := os.read(self.descriptor, 2**16):
            *lines, self.unfinished = (self.unfinished + chunk).split(b"\n")
            for event, *facts in map(json.loads, lines):
                self._take(event, facts)
        waiting, self.waiting = self.waiting, []
        for event, path, name, stamp in waiting:
            if to_the_end or (event == "read" and stamp[1] <= _QUICK_BYTES):
                self._hash(event, path, name, stamp)
            else:
                self.waiting.append([event, path, name, stamp])

    def _take(self, event: str, facts: list[Any]) -> None:
        if event == "root":
            if facts[0] != self.root:
                # The solver has been loaded anew, from the copies that were sent to a cluster.
                names = (name for name in self.reads if not _BESIDE.match(name))
                self.root, self.reads = facts[0], {name: self.reads[name] for name in names}
        elif event == "loaded":
            self.is_loaded = True
        elif event == "next solver":
            self.budget.clear()
        elif event == "spawned":
            self.spawned = self.spawned or facts[0]
        elif event in ("budget", "imported"):
            (self.budget if event == "budget" else self.libraries).add(facts[0])
        elif event == "edited":
            self.reads[self.folders.name(Path(facts[0]))] = CHANGED
        elif (
            Path(facts[0]) not in sealed_files() and self._original(facts[0]) not in self.own_files
        ):
            self._take_file(event, *facts)

    def _take_file(self, event: str, path: str, is_relative: bool, stamp: list[int] | None) -> None:
        if path not in self.names:
            relative = f"{WORKING_FOLDER}/{os.path.relpath(path)}"
            original = Path(self._original(path))
            self.names[path] = relative if is_relative else self.folders.name(original)
        name = self.names[path]
        is_planned = os.path.realpath(path) in self.planned
        self.depends_on_options |= self.is_loaded and event not in _WRITES and not is_planned
        if event in _WRITES:
            self.written.add(path)
            self.reads[name] = None
        elif event == "listed" or (stamp and event != "sought"):
            if stamp and self._is_output(path, name, stamp):
                self.reads[name] = None
            self.waiting.append([event, path, name, stamp])
        elif event == "sought" or stamp is None:
            found = MISSING if stamp is None else PRESENT
            # What comes or goes while a run waits for it is a signal, and no input.
            is_signal = path in self.sought and combined(self.reads.get(name), found) == CHANGED
            self.sought.add(path)
            self._keep(path, name, None if is_signal else found)

    def _original(self, path: str) -> str:
        return path.removeprefix(self.root)

    def _is_output(self, path: str, name: str, stamp: list[int]) -> bool:
        """Whether the solver seems to have written the file in native code or another program."""
        since = self.spawned or (None if name in self.reads else self.clock)
        is_fresh = since is not None and since - _TICK <= stamp[3] <= time.time_ns()
        return is_fresh and not path.endswith(".py")

    def _hash(self, event: str, path: str, name: str, stamp: list[int]) -> None:
        if event == "listed":
            is_output = any(fnmatch.fnmatch(one, path) for one in self.written)
            root = path.removesuffix(self._original(path))
            folders = Folders({key: Path(f"{root}{one}") for key, one in self.folders.items()})
            self._keep(path, name, None if is_output else folders.finding(name, LISTING))
            return
        if self.reads.get(name, "") is None:
            return
        try:
            found: str | None = digest_of(Path(path))
        except OSError:
            found = PRESENT
        if stamp_of(path) != stamp:
            # A file that was only "used" may have been the solver's to change.
            found = None if event == "used" else CHANGED
        if (planned := self.planned.get(os.path.realpath(path))) is None:
            self._keep(path, name, found)
        elif found != planned:
            self._keep(path, name, found and CHANGED)

    def _keep(self, path: str, name: str, found: str | None) -> None:
        if found == PRESENT and (os.path.realpath(path) in self.planned or _is_a_signal(path)):
            return
        found = combined(self.reads.get(name, found), found)
        is_output = not self.written.isdisjoint(map(str, Path(path).parents))
        self.reads[name] = None if is_output or (found == CHANGED and _was_written(path)) else found

    def shows_write_to(self, path: str) -> bool:
        """Whether any line so far, taken in or not, says that this worker wrote `path`."""
        text = os.pread(self.descriptor, os.fstat(self.descriptor).st_size, 0)
        return json.dumps(["wrote", path])[:-1].encode() in text


def _was_written(path: str) -> bool:
    """Whether any worker of this process has written `path`."""
    with _listing_logs:
        logs = list(_all_logs)
    return any(log.shows_write_to(path) for log in logs)


def _is_a_signal(path: str) -> bool:
    """Whether another worker has just made the file, so that its presence is no input."""
    stamp = stamp_of(path)
    return bool(stamp and stamp[3] > _IMPORTED and _was_written(path))
