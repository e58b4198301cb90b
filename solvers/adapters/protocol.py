"""Our side of docs/protocol.md: preparing and solving in a program."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from ...datasets import Infeasible, Instance
from ...datasets.common.errors import describe_error
from ...datasets.problems.routing.nodes import Routing
from ..base import Result, Run, Unsupported
from .functions import as_result
from .programs import Message, Program, ProgramFailed, running_program

# Sent beside an instance's fields, where it has them.
_DERIVED = (
    *("problem", "size", "n", "shape", "fleet", "job_offsets", "machines", "durations"),
    *("time_windows", "service_times", "vehicles", "pickups", "open_routes", "distance_limit"),
    "tolerance",
)
_numbers = itertools.count()


class MissingImport(ProgramFailed):
    """The solver could not be loaded or prepared, for want of a module."""


class Session:
    """One batch in the program that is known by `key`, which `start` starts if it is not alive.

    `on_reply` sees the last message of each exchange.
    """

    def __init__(
        self,
        key: Hashable,
        start: Callable[[], Program],
        options: Mapping[str, object],
        on_reply: Callable[[Message], None] = lambda _: None,
    ) -> None:
        self.key, self.start, self.on_reply = key, start, on_reply
        self.options = {
            key: str(value) if isinstance(value, Path) else value for key, value in options.items()
        }
        self.program: Program | None = None
        # Those that are prepared and not yet solved, by their `id` in the messages.
        self.instances: dict[int, Instance] = {}
        self.batch_size = 1

    def prepare(self, instance: Instance, device: str) -> int:
        """Send `instance`, and wait until the program is ready for it. Returns its id."""
        if (program := running_program(self.key, self.start)) is not self.program:
            self.program, self.instances = program, {}
        number = next(_numbers)
        self.instances[number] = instance
        request = {"kind": "prepare", "id": number, "device": device, **_described(instance)}
        self.batch_size = self._ask(request, "ready", {}).get("batch_size", 1)
        return number

    def solve(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        """The program's result for each of `instances`, whose incumbents go to its run."""
        numbers = {id(instance): number for number, instance in self.instances.items()}
        by_number = {}
        for instance, run in zip(instances, runs, strict=True):
            number = numbers.pop(id(instance), None)
            by_number[self.prepare(instance, run.device) if number is None else number] = run
        described = [
            {"id": number, "budget": vars(run.budget), "elapsed": run.elapsed()}
            | {name: getattr(run, name) for name in ("seed", "threads", "device", "start")}
            for number, run in by_number.items()
        ]
        try:
            reply = self._ask({"kind": "solve", "runs": described}, "done", by_number)
        finally:
            self.instances = {}
        if not isinstance(results := reply.get("results"), list):
            raise ProgramFailed('the solver\'s process sent "done" without a list of "results"')
        return list(map(as_result, results))

    def _ask(self, request: Message, expected: str, runs: Mapping[int, Run]) -> Message:
        program = self.program
        assert program is not None
        program.send(request | {"options": self.options})
        try:
            while (reply := program.receive())["kind"] in ("incumbent", "call"):
                if reply["kind"] == "call":
                    program.send(self._answer(reply))
                elif run := runs.get(reply.get("id", -1)):
                    run.report(reply.get("solution", ()))
            if reply["kind"] not in (expected, "unsupported", "error"):
                raise ProgramFailed(
                    f"the solver's process sent {reply['kind']!r:.40} in place of {expected!r}"
                )
            self.on_reply(reply)
        except BaseException:
            # Its next message would be taken for the answer to another request.
            program.stop()
            raise
        if reply.get("restart"):
            program.stop()
        if reply["kind"] != expected:
            raise _raised(reply, request["kind"])
        return reply

    def _answer(self, call: Message) -> Message:
        try:
            instance = self.instances[call["id"]]
            if call["method"] not in _methods(type(instance)):
                raise AttributeError(f"an instance has no method {call['method']}")
            value = getattr(instance, call["method"])(*call.get("arguments", ()))
        except Infeasible as error:
            return {"kind": "answer", "error": str(error), "infeasible": True}
        except Exception as error:
            return {"kind": "answer", "error": describe_error(error), "infeasible": False}
        return {"kind": "answer", "value": value, "dtype": _dtype(value)}


def _raised(reply: Message, step: str) -> Exception:
    message, traceback = str(reply.get("message", "")), str(reply.get("traceback", ""))
    if reply["kind"] == "unsupported":
        return Unsupported(message)
    if reply.get("exception") == "ImportError" and step == "prepare":
        return MissingImport(message, traceback)
    error = ProgramFailed(message or "the solver reported an error", traceback)
    error.__cause__ = MemoryError() if reply.get("exception") == "MemoryError" else None
    return error


def _described(instance: Instance) -> Message:
    names = [field.name for field in dataclasses.fields(instance) if field.name != "reference"]
    members = {
        name: getattr(instance, name) for name in (*_DERIVED, *names) if hasattr(instance, name)
    }
    methods = set(_methods(type(instance)))
    if isinstance(instance, Routing):
        # Those that the fields settle are quicker to compute than to send.
        usual = type(instance).distance is Routing.distance
        methods -= {"distance", "distances"} if usual else set()
        methods -= {"plane"} if instance.plane() is instance.coordinates else set()
    dtypes = {name: dtype for name, value in members.items() if (dtype := _dtype(value))}
    return {"instance": members, "dtypes": dtypes, "methods": sorted(methods)}


@cache
def _methods(kind: type) -> list[str]:
    """The public methods of this `kind` of instance, less those that only the harness uses."""
    own = inspect.getmembers(kind, inspect.isfunction)
    names = {name for name, _ in own if not name.startswith("_")}
    return sorted(names - set(dir(Instance)) | {"check", "objective"})


def _dtype(value: object) -> str | None:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.dtype.name
    return None
