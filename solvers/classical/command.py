"""Any program: started for each run from a command template, or kept alive between runs."""

import contextlib
import re
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from ...datasets import CVRP, TSP, InputError, Instance, JobShop, Solution, read_solution
from ...datasets.formats.routing.tsplib import tsplib_text
from ...datasets.formats.shop.plain_text import job_shop_text
from ...datasets.problems.registry import problems as known_problems
from ..adapters.environments import variables_for
from ..adapters.programs import Program
from ..adapters.protocol import Session
from ..base import Result, Run, Unsupported
from ..machine.exits import describe_exit
from ..specs.spec import require_range
from .support.children import FileWatcher, run_program
from .support.common import with_integer_distances
from .support.wrapper import Wrapper, describe_file

_PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
_BUDGETS = {"time_limit": "seconds", "iterations": "iterations", "solutions": "solutions"}
_KNOWN = ("instance", "solution", "seed", "threads", "start", *_BUDGETS)
_SUFFIXES = {"tsp": ".tsp", "cvrp": ".vrp", "jssp": ".txt"}
PROBLEMS = tuple(_SUFFIXES)


class Command(Wrapper):
    """An external program: see docs/protocol.md."""

    name = "command"
    problems = PROBLEMS

    template: str = ""
    # The problems that the program takes, such as "tsp" or "tsp cvrp".
    solves: str = " ".join(PROBLEMS)
    # Whether the coordinates in {instance} are scaled up, for a program that rounds distances.
    scale: bool = True
    # Whether the program is started once, and speaks the protocol. It then honours a time limit
    # and the budgets named in `counts`, and may be given `batch` instances at once.
    keep_alive: bool = False
    counts: str = ""
    batch: int = 1
    gpu: bool = False

    def __post_init__(self) -> None:
        used = _PLACEHOLDER.findall(self.template)
        require_range(self, 1, 512, "batch")
        if not set(self.counts.split()) <= {"iterations", "solutions"}:
            raise InputError("counts must be iterations, solutions or both, separated by a space")
        if self.keep_alive:
            if used or not self.template.strip():
                raise InputError("with keep_alive, give template='PROGRAM ...' with no placeholder")
        elif self.counts or self.batch > 1:
            raise InputError("counts and batch are for a program with keep_alive=true")
        elif not {"instance", "solution"} <= set(used):
            raise InputError("give template='PROGRAM ...' with {instance} and {solution} in it")
        if unknown := set(used) - set(_KNOWN):
            raise InputError(f"unknown placeholder {{{unknown.pop()}}}; use {', '.join(_KNOWN)}")
        known = known_problems() if self.keep_alive else PROBLEMS
        if not set(self.solves.split()) <= set(known):
            raise InputError(f"solves must be any of {' '.join(known)}, separated by spaces")
        program = shlex.split(self.template)[0]
        if shutil.which(program) is None:
            raise InputError(f"{program} is not a program that can be run; check its path and mode")
        # These depend on the options, and so cannot belong to the class.
        vars(self).update(uses_gpu=self.gpu, warm_start=self.keep_alive or "start" in used)
        vars(self).update(problems=tuple(self.solves.split()) if self.keep_alive else PROBLEMS)

    def honours(self, problem: str) -> tuple[str, ...]:
        """The fields of Budget that the template passes on, whatever the `problem`."""
        if self.keep_alive:
            return "seconds", *self.counts.split()
        return tuple(field for key, field in _BUDGETS.items() if f"{{{key}}}" in self.template)

    def sources(self) -> list[Path]:
        """The adapter's files, the program, and the files that its arguments name."""
        return [*super().sources(), *self._named_files()]

    def describe_build(self) -> str:
        """The name and hash of the program, and of each script or other file that it is given."""
        return ", ".join(map(describe_file, self._named_files()))

    def prepare(self, instance: Instance, device: str) -> None:
        """With `keep_alive`, start the program unless it is running, and send it `instance`."""
        super().prepare(instance, device)
        if self.keep_alive:
            self._session.prepare(instance, device)

    def batch_size(self, instance: Instance, device: str) -> int:
        """The option `batch`."""
        return self.batch

    def solve_batch(
        self, instances: Sequence[Instance], runs: Sequence[Run]
    ) -> Sequence[Solution | Result | None]:
        """The program's result for each of `instances`."""
        if self.keep_alive:
            return self._session.solve(instances, runs)
        return super().solve_batch(instances, runs)

    def search(self, instance: TSP | CVRP | JobShop, run: Run) -> Result:
        """Run the program on a file of `instance`, and return the last solution that it wrote."""
        if self.keep_alive:
            return self._session.solve([instance], [run])[0]
        if instance.problem not in self.solves.split():
            raise Unsupported(f"the program solves only {self.solves}")
        with tempfile.TemporaryDirectory() as scratch:
            problem = Path(scratch, "instance" + _SUFFIXES[instance.problem])
            answer = Path(scratch, "solution")
            if isinstance(instance, JobShop):
                problem.write_text(job_shop_text(instance))
            else:
                written = with_integer_distances(instance, 10**6)[0] if self.scale else instance
                problem.write_text(tsplib_text(written))
            if run.start is not None:
                text = instance.format_solution("start", run.start, instance.objective(run.start))
                Path(scratch, "start").write_text(text)

            def report() -> None:
                # The program may be in the middle of writing.
                with contextlib.suppress(ValueError):
                    run.report(instance.check(read_solution(instance, answer)))

            arguments = self._arguments(problem, answer, run)
            status = run_program(arguments, FileWatcher(answer, report))
            if status:
                raise RuntimeError(f"{arguments[0]} {describe_exit(status)}")
            if not answer.exists():
                raise RuntimeError(f"{arguments[0]} {describe_exit(0)} and wrote no solution")
            return Result(read_solution(instance, answer))

    def _asks_for_batches(self) -> bool:
        return self.batch > 1

    @cached_property
    def _session(self) -> Session:
        key = self.template, self.describe_build()
        return Session(key, lambda: Program(shlex.split(self.template), variables_for()), {})

    def _arguments(self, problem: Path, answer: Path, run: Run) -> list[str]:
        values = {"instance": problem, "solution": answer, "seed": run.seed, "threads": run.threads}
        values |= {key: getattr(run.budget, field) for key, field in _BUDGETS.items()}
        values["start"] = None if run.start is None else problem.with_name("start")

        def filled(match: re.Match[str]) -> str:
            if (value := values[match[1]]) is None:
                wanted = "start=SPEC" if match[1] == "start" else "that budget"
                raise InputError(f"the template uses {match[0]}; give {wanted}")
            return f"{value:g}" if isinstance(value, float) else str(value)

        return [_PLACEHOLDER.sub(filled, word) for word in shlex.split(self.template)]

    def _named_files(self) -> list[Path]:
        program, *arguments = shlex.split(self.template)
        # A longer word is no file's name, and asking would raise an error.
        names = [shutil.which(program) or program, *(a for a in arguments if len(a) < 255)]
        return [path for path in map(Path, names) if path.is_file()]
