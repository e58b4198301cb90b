"""A program that stays alive between runs, and exchanges lines of JSON with us."""

import json
import os
import selectors
import subprocess
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import psutil

from ..machine.exits import describe_exit
from .guest.channel import as_list

Message: TypeAlias = dict[str, Any]

_MAX_MESSAGE_BYTES = 2**26
_POLL_SECONDS = 0.2
# The programs kept alive: a solver, and the one that gives it a start.
_KEPT = 2


class ProgramFailed(Exception):
    """A program has raised, ended or broken the protocol. The message needs nothing added."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.traceback = traceback


class Program:
    """The process that `arguments` start. What it prints that is no message goes to our output."""

    def __init__(
        self,
        arguments: Sequence[str],
        variables: Mapping[str, str],
        descriptors: Sequence[int] = (),
    ) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            arguments, stdin=pipe, stdout=pipe, bufsize=0, env=variables, pass_fds=descriptors
        )
        assert self.process.stdin and self.process.stdout
        self.input, self.output = self.process.stdin, self.process.stdout
        os.set_blocking(self.input.fileno(), False)
        self.unsent, self.unread = memoryview(b""), bytearray()

    def send(self, message: Message) -> None:
        """Queue `message`. It is written during the next `receive`."""
        line = json.dumps(message, default=as_list).encode()
        self.unsent = memoryview(b"".join((self.unsent, line, b"\n")))

    def receive(self) -> Message:
        """The next message. Raises ProgramFailed if none can come."""
        while True:
            while b"\n" in self.unread:
                line, _, self.unread = self.unread.partition(b"\n")
                if message := _message_in(line):
                    return message
            if not self.unread.startswith(b"{"):
                _print(self.unread)
                self.unread.clear()
            elif len(self.unread) > _MAX_MESSAGE_BYTES:
                raise ProgramFailed("the solver's process sent a message of over 64 MB")
            self._exchange()

    def stop(self) -> None:
        """End it, and all that it has started."""
        if self.process.poll() is None:
            with suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            self.process.kill()
        self.process.wait()
        self.input.close()
        self.output.close()

    def _exchange(self) -> None:
        """Read while writing, since a program may print a lot before it reads."""
        with selectors.PollSelector() as selector:
            selector.register(self.output, selectors.EVENT_READ)
            if self.unsent:
                selector.register(self.input, selectors.EVENT_WRITE)
            ready = [key.fileobj for key, _ in selector.select(_POLL_SECONDS)]
        if self.input in ready:
            try:
                self.unsent = self.unsent[os.write(self.input.fileno(), self.unsent) :]
            except BrokenPipeError:
                self.unsent = memoryview(b"")
        chunk = os.read(self.output.fileno(), 2**20) if self.output in ready else None
        self.unread += chunk or b""
        # A child that it has left may hold the pipe open.
        if chunk == b"" or (not ready and self.process.poll() is not None):
            try:
                ending = describe_exit(self.process.wait(1))
            except subprocess.TimeoutExpired:
                ending = "closed its output"
            raise ProgramFailed(f"the solver's process {ending}")


# The one that has waited longest is first.
_running: dict[Hashable, Program] = {}


def running_program(key: Hashable, start: Callable[[], Program]) -> Program:
    """The live program that is known by `key`, or else the one that `start` gives."""
    if (program := _running.pop(key, None)) and program.process.poll() is not None:
        program.stop()
        program = None
    while len(_running) >= _KEPT:
        _running.pop(next(iter(_running))).stop()
    _running[key] = program = program or start()
    return program


def stop_programs() -> None:
    """End every program that this process keeps."""
    while _running:
        _running.popitem()[1].stop()


def _message_in(line: bytearray) -> Message | None:
    if line.lstrip().startswith(b"{") and b'"kind"' in line:
        try:
            if "kind" in (message := json.loads(line)):
                return message
        except (ValueError, RecursionError):
            # A child that was killed may have left half an incumbent.
            if b'"incumbent"' not in line:
                shown = line[:80].decode(errors="replace")
                raise ProgramFailed(f"the solver's process sent broken JSON: {shown}") from None
    _print(line + b"\n" if line else line)
    return None


def _print(output: bytearray) -> None:
    rest = memoryview(bytes(output))
    while rest:
        rest = rest[os.write(1, rest) :]
