"""Serves a file with `def solve` by the protocol in docs/protocol.md."""

from __future__ import annotations

import faulthandler
import os
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from .calling import Functions, describe_failure, has_busy_thread, is_unsupported, result_fields
from .channel import Sender, plain_result
from .members import Instance, Run
from .probe import installed_versions


def main(adapter: str, stdin: str, stdout: str, *path_options: str) -> None:
    """Serve the file `adapter`, whose own input and output are the descriptors given."""
    source, sender = os.fdopen(os.dup(0), "rb"), Sender(os.dup(1))
    for own, given in enumerate(map(int, (stdin, stdout))):
        os.dup2(given, own)
        os.close(given)
    faulthandler.enable()
    Instance.ask = lambda message: sender.ask(message, source)
    server, reply = _Server(Path(adapter), path_options, sender), None
    while True:
        reply = server.answer(sender.ask(reply, source))


class _Server:
    def __init__(self, path: Path, path_options: tuple[str, ...], sender: Sender) -> None:
        self.path, self.path_options, self.sender = path, path_options, sender
        self.pid = os.getpid()
        self.news: dict[str, object] = {"versions": installed_versions()}
        self.module: ModuleType | BaseException | None = None
        self.instances: dict[int, Instance] = {}

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        threads, solving = frozenset(threading.enumerate()), request["kind"] == "solve"
        try:
            options = {
                key: Path(value) if value is not None and key in self.path_options else value
                for key, value in request["options"].items()
            }
            functions = Functions(self._loaded(), options)
            reply = (self._solve if solving else self._prepare)(functions, request)
        except BaseException as error:
            reply = _failure(error)
        if os.getpid() != self.pid:
            # A forked child that comes back here would answer as a second server.
            os._exit(0)
        reply.update(self.news, restart=solving and has_busy_thread(threads))
        self.news = {}
        return reply

    def _prepare(self, functions: Functions, request: dict[str, Any]) -> dict[str, Any]:
        instance, device = Instance(request), request["device"]
        functions.prepare(instance, device)
        self.instances[request["id"]] = instance
        return {"kind": "ready", "batch_size": functions.batch_size(instance, device)}

    def _solve(self, functions: Functions, request: dict[str, Any]) -> dict[str, Any]:
        runs = [Run(fields, self.sender.send) for fields in request["runs"]]
        instances = [self.instances[fields["id"]] for fields in request["runs"]]
        self.instances = {}
        answers = functions.solve_batch(instances, runs)
        return {"kind": "done", "results": [plain_result(result_fields(one)) for one in answers]}

    def _loaded(self) -> ModuleType:
        """The adapter, which is loaded once, whether or not that succeeds."""
        if self.module is None:
            self.module = sys.modules["easbench_adapter"] = module = ModuleType("easbench_adapter")
            module.__file__, sys.argv[:] = str(self.path), [str(self.path)]
            sys.path.insert(0, str(self.path.parent))
            try:
                code = compile(self.path.read_bytes(), self.path, "exec", dont_inherit=True)
                exec(code, module.__dict__)
            except BaseException as error:
                self.module = error
        if isinstance(self.module, BaseException):
            raise self.module
        return self.module


def _failure(error: BaseException) -> dict[str, Any]:
    if is_unsupported(error):
        return {"kind": "unsupported", "message": str(error)}
    message, traceback = describe_failure(error)
    exception = "ImportError" if isinstance(error, ImportError) else type(error).__name__
    return {"kind": "error", "message": message, "traceback": traceback, "exception": exception}
