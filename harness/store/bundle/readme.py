"""The README of a bundle."""

import importlib.metadata
import re
import shlex
from typing import NamedTuple

from ...terminal import one_line


class Step(NamedTuple):
    """The arguments of an easbench command, and the packed file that holds its output, if any."""

    words: list[str]
    packed: str = ""


def readme(
    verify: Step, reports: list[Step], solvers: dict[str, list[str]], omissions: list[str]
) -> str:
    """The page. `solvers` has the packed files of each SPEC."""
    version = importlib.metadata.version("easbench")
    lines = [
        "# Results, and how to check them",
        f"These runs were made with easbench. Install easbench {version}, unpack this archive, and "
        "give the commands below in its folder. No solver is run.",
        "## Verify the runs",
        "This rescores every solution, and checks every reference value.",
        _code_block(verify.words),
    ]
    if any(word.endswith(".py") for word in verify.words):
        lines.append("It runs the Python files that it names, so read them first.")
    lines.append("## Remake the tables")
    for step in reports:
        lines += [f"This gives {_code(step.packed)}, byte for byte:"] if step.packed else []
        lines.append(_code_block(step.words))
    if solvers:
        rows = (f"- {_code(spec)}: {', '.join(map(_code, own))}" for spec, own in solvers.items())
        lines += ["## The solvers' source", "\n".join(rows)]
    if omissions:
        lines += ["## Not included", "\n".join(f"- {_code(one)}" for one in omissions)]
    return "\n\n".join(lines) + "\n"


def _fence(text: str, least: int) -> str:
    return "`" * max(least, *(len(run) + 1 for run in re.findall("`*", text)))


def _code(text: str) -> str:
    space = " " * ("`" in text)
    return f"{_fence(text, 1)}{space}{one_line(text)}{space}{_fence(text, 1)}"


def _code_block(words: list[str]) -> str:
    command = shlex.join(["easbench", *words])
    return f"{_fence(command, 3)}sh\n{command}\n{_fence(command, 3)}"
