"""Lines of JSON from a solver's process, which any of its threads or forked children may send."""

from __future__ import annotations

import fcntl
import json
import os
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

_MAX_DEPTH = 20


class Sender:
    """Writes messages to the descriptor `target`."""

    def __init__(self, target: int) -> None:
        self.target = target
        self.lock_file = tempfile.TemporaryFile()  # noqa: SIM115
        self._new_lock()
        os.register_at_fork(after_in_child=self._new_lock)

    def send(self, message: Mapping[str, object]) -> None:
        """Write `message` whole."""
        with self._alone():
            self._write(message)

    def ask(self, message: Mapping[str, object] | None, source: BinaryIO) -> Any:
        """Send any `message`, and return the next from `source`. Exits once that has closed."""
        with self._alone():
            if message is not None:
                self._write(message)
            if not (line := source.readline()):
                os._exit(0)
        return json.loads(line)

    def _write(self, message: Mapping[str, object]) -> None:
        # The first line break ends whatever a killed child has left half written.
        rest = memoryview(f"\n{json.dumps(message, default=as_list)}\n".encode())
        while rest:
            rest = rest[os.write(self.target, rest) :]

    @contextmanager
    def _alone(self) -> Iterator[None]:
        # A lock on a file binds other processes too, and goes with one that is killed.
        with self.lock:
            with suppress(OSError):  # Some network file systems cannot lock.
                fcntl.lockf(self.lock_file, fcntl.LOCK_EX)
            try:
                yield
            finally:
                with suppress(OSError):
                    fcntl.lockf(self.lock_file, fcntl.LOCK_UN)

    def _new_lock(self) -> None:
        self.lock = threading.Lock()


def plain(value: object, within: tuple[int, ...] = ()) -> Any:
    """Any `value` as valid JSON: keys become text, and NaN and infinity None."""
    if isinstance(value, float):
        return value if abs(value) < float("inf") else None
    if value is None or isinstance(value, (str, int)):
        return value
    if id(value) in within or len(within) > _MAX_DEPTH:
        return "..."
    within = (*within, id(value))
    if isinstance(value, Mapping):
        return {str(plain(key, within)): plain(item, within) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item, within) for item in value]
    return plain(as_list(value), within)


def plain_result(fields: Mapping[str, object]) -> dict[str, Any]:
    """The `fields` of a Result as valid JSON, so that an odd detail does not fail the run."""
    return {key: value if key == "solution" else plain(value) for key, value in fields.items()}


def as_list(value: object) -> Any:
    """An array, tensor or numpy scalar as Python's own; for any other object, its type's name."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    return list(value) if isinstance(value, (range, deque)) else f"<{type(value).__name__}>"
