"""Any program, through a command template."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from ...datasets import CVRP, TSP, InputError, JobShop, read_solution
from ...datasets.formats.shop_files import job_shop_text
from ...datasets.formats.tsplib import tsplib_text
from ..base import Result, Run, Unsupported
from ..exits import describe_exit
from .support.children import FileWatcher, run_program
from .support.common import with_integer_distances
from .support.wrapper import Wrapper, describe_file

_PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
_BUDGETS = {"time_limit": "seconds", "iterations": "iterations", "solutions": "solutions"}
_KNOWN = ("instance", "solution", "seed", "threads", *_BUDGETS)
_SUFFIXES = {"tsp": ".tsp", "cvrp": ".vrp", "jssp": ".txt"}
PROBLEMS = tuple(_SUFFIXES)


class Command(Wrapper):
    """An external program: see docs/adding-a-solver.md."""

    name = "command"
    problems = PROBLEMS

    template: str = ""
    # The problems that the program takes, such as "tsp" or "tsp cvrp".
    solves: str = " ".join(PROBLEMS)

    def __post_init__(self) -> None:
        used = _PLACEHOLDER.findall(self.template)
        if not {"instance", "solution"} <= set(used):
            raise InputError("give template='PROGRAM ...' with {instance} and {solution} in it")
        if unknown := set(used) - set(_KNOWN):
            raise InputError(f"unknown placeholder {{{unknown.pop()}}}; use {', '.join(_KNOWN)}")
        if not set(self.solves.split()) <= set(PROBLEMS):
            raise InputError(f"solves must be any of {' '.join(PROBLEMS)}, separated by spaces")
        program = shlex.split(self.template)[0]
        if shutil.which(program) is None:
            raise InputError(f"{program} is not a program that can be run; check its path and mode")

    def honours(self, problem: str) -> tuple[str, ...]:
        """The fields of Budget that the template passes on, whatever the `problem`."""
        return tuple(field for key, field in _BUDGETS.items() if f"{{{key}}}" in self.template)

    def sources(self) -> list[Path]:
        """The adapter's files, the program, and the files that its arguments name."""
        return [*super().sources(), *self._named_files()]

    def describe_build(self) -> str:
        """The name and hash of the program, and of each script or other file that it is given."""
        return ", ".join(map(describe_file, self._named_files()))

    def search(self, instance: TSP | CVRP | JobShop, run: Run) -> Result:
        """Run the program on a file of `instance`, and return the last solution that it wrote."""
        if instance.problem not in self.solves.split():
            raise Unsupported(f"the program solves only {self.solves}")
        with tempfile.TemporaryDirectory() as scratch:
            problem = Path(scratch, "instance" + _SUFFIXES[instance.problem])
            answer = Path(scratch, "solution")
            if isinstance(instance, JobShop):
                problem.write_text(job_shop_text(instance))
            else:
                problem.write_text(tsplib_text(with_integer_distances(instance, 10**6)[0]))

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

    def _arguments(self, problem: Path, answer: Path, run: Run) -> list[str]:
        values = {"instance": problem, "solution": answer, "seed": run.seed, "threads": run.threads}
        values |= {key: getattr(run.budget, field) for key, field in _BUDGETS.items()}

        def filled(match: re.Match[str]) -> str:
            if (value := values[match[1]]) is None:
                raise InputError(f"the template uses {match[0]}; give that budget")
            return f"{value:g}" if isinstance(value, float) else str(value)

        return [_PLACEHOLDER.sub(filled, word) for word in shlex.split(self.template)]

    def _named_files(self) -> list[Path]:
        program, *arguments = shlex.split(self.template)
        # A longer word is no file's name, and asking would raise an error.
        names = [shutil.which(program) or program, *(a for a in arguments if len(a) < 255)]
        return [path for path in map(Path, names) if path.is_file()]
