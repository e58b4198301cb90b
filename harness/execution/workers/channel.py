"""The socket from a worker to its supervisor, on which each message is a line of JSON."""

import fcntl
import json
import math
import os
import socket
import tempfile
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

from ...record import Json
from .messages import Message

_MAX_MESSAGE_BYTES = 2**26
_MAX_DEPTH = 20
_INCUMBENT = b'{"kind": "incumbent"'


class WorkerGone(Exception):
    """The worker died, or sent something that is not a message."""


class Sender:
    """The worker's end. Any of its threads or forked children may send."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        # A lock on a file binds other processes too, and goes with one that is killed.
        self.lock_file = tempfile.TemporaryFile()  # noqa: SIM115
        self._new_lock()
        os.register_at_fork(after_in_child=self._new_lock)

    def send(self, message: Message) -> None:
        """Write `message` whole."""
        # The first line break ends whatever a killed child has left half written.
        rest = memoryview(f"\n{json.dumps(message, default=_as_list)}\n".encode())
        with self.lock:
            with suppress(OSError):  # Some network file systems cannot lock.
                fcntl.lockf(self.lock_file, fcntl.LOCK_EX)
            try:
                while rest:
                    rest = rest[os.write(self.descriptor, rest) :]
            finally:
                with suppress(OSError):
                    fcntl.lockf(self.lock_file, fcntl.LOCK_UN)

    def _new_lock(self) -> None:
        self.lock = threading.Lock()


class Receiver:
    """The supervisor's end. It never waits for the rest of a message, so limits always hold."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.lines: deque[bytes] = deque()
        self.unfinished = bytearray()

    def read(self) -> None:
        """Take in what has arrived, once the socket is ready. Raises WorkerGone."""
        try:
            chunk = self.connection.recv(2**18)
        except OSError:
            raise WorkerGone from None
        self.unfinished += chunk
        if not chunk or len(self.unfinished) > _MAX_MESSAGE_BYTES:
            raise WorkerGone
        if b"\n" in chunk:
            *whole, self.unfinished = self.unfinished.split(b"\n")
            self.lines += map(bytes, filter(None, whole))

    def next_message(self) -> Message | None:
        """The first whole message that has been read, if any. Raises WorkerGone."""
        if not self.lines:
            return None
        line = self.lines.popleft()
        try:
            message = json.loads(line)
            if isinstance(message, dict) and "kind" in message:
                return message  # type: ignore[return-value]
        except (ValueError, RecursionError):
            if line.startswith(_INCUMBENT):
                return None
        raise WorkerGone


def plain(value: object, within: tuple[int, ...] = ()) -> Json:
    """Any `value` as valid JSON: keys become text, and NaN and infinity None."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if id(value) in within or len(within) > _MAX_DEPTH:
        return "..."
    within = (*within, id(value))
    if isinstance(value, Mapping):
        return {str(plain(key, within)): plain(item, within) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, within) for item in value]
    return plain(_as_list(value), within)


def _as_list(value: object) -> Json:
    """An array, tensor or numpy scalar as Python's own; for any other object, its type's name."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    return list(value) if isinstance(value, range | deque) else f"<{type(value).__name__}>"
