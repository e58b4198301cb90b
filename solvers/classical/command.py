"""Any program, through a command template."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ...datasets import InputError, JobShop, Solution, read_solution
from ...datasets.formats.shop_files import job_shop_text
from ...datasets.formats.tsplib import tsplib_text
from ..base import Run, Solver, Unsupported
from ..exits import describe_exit
from ..spec import PROBLEMS
from .children import run_program
from .common import with_integer_distances

_PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
_BUDGETS = {"time_limit": "seconds", "iterations": "iterations", "solutions": "solutions"}
_KNOWN = ("instance", "solution", "seed", "threads", *_BUDGETS)
_SUFFIXES = {"tsp": ".tsp", "cvrp": ".vrp", "jssp": ".txt"}


class Command(Solver):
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
        return tuple(field for key, field in _BUDGETS.items() if f"{{{key}}}" in self.template)

    def sources(self) -> list[Path]:
        program, *arguments = shlex.split(self.template)
        named = map(
            Path, [shutil.which(program) or program, *(a for a in arguments if len(a) < 255)]
        )
        return [*super().sources(), *(path for path in named if path.is_file())]

    def solve(self, instance: Any, run: Run) -> Solution:
        if instance.problem not in self.solves.split():
            raise Unsupported(f"the program solves only {self.solves}")
        with tempfile.TemporaryDirectory() as scratch:
            problem, answer = (
                Path(scratch, "instance" + _SUFFIXES[instance.problem]),
                Path(scratch, "solution"),
            )
            if isinstance(instance, JobShop):
                problem.write_text(job_shop_text(instance))
            else:
                problem.write_text(tsplib_text(with_integer_distances(instance, 10**6).instance))
            values = {
                "instance": problem,
                "solution": answer,
                "seed": run.seed,
                "threads": run.threads,
            }
            values |= {key: getattr(run.budget, field) for key, field in _BUDGETS.items()}

            def filled(match: re.Match[str]) -> str:
                if values[match[1]] is None:
                    raise InputError(f"the template uses {match[0]}; give that budget")
                value = values[match[1]]
                return f"{value:g}" if isinstance(value, float) else str(value)

            def report() -> None:
                # The program may be in the middle of writing.
                with contextlib.suppress(ValueError):
                    run.report(instance.check(read_solution(instance, answer)))

            arguments = [_PLACEHOLDER.sub(filled, word) for word in shlex.split(self.template)]
            code = run_program(arguments, answer, report)
            if code or not answer.exists():
                raise RuntimeError(
                    f"{arguments[0]} "
                    f"{describe_exit(code)}{'' if code else ' and wrote no solution'}"
                )
            return read_solution(instance, answer)
