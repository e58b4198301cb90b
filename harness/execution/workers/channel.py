"""The socket from a worker to its supervisor, on which each message is a line of JSON."""

import json
import socket
from collections import deque

from .messages import Message

_MAX_MESSAGE_BYTES = 2**26
_INCUMBENT = b'{"kind": "incumbent"'


class WorkerGone(Exception):
    """The worker died, or sent something that is not a message."""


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
