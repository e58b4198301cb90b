"""Reading and writing one solution: as JSON, or in its problem's own layout."""

import json
from pathlib import Path

from ...common.errors import InputError, as_input_error, prefix_errors
from ...common.storage import write_atomically
from ...problems.base import CheckedSolution, Instance, Solution, scored
from ..containers.source import Source
from .sets import claims_in

_KEYS = "solution", "routes", "tour"


def read_solution(instance: Instance, path: str | Path) -> CheckedSolution:
    """The solution to `instance` in the file at `path`, numbered from 0.

    Raises InputError if the file cannot be read. Whether the solution is feasible is for
    `instance.check` to judge.
    """
    with prefix_errors(Path(path)):
        source = Source(Path(path))
        if source.is_binary:
            claims, _, others = claims_in(source.data, [instance])
            found = [claim.solution for claim in claims.values() if claim.solution is not None]
            if others or not found:
                raise InputError(f"holds {len(found) + others:,} solutions, where one is needed")
            return found[0]
        if not source.text.lstrip().startswith(("[", "{")):
            with as_input_error("is no solution"):
                return instance.parse_solution(source.text)
        content = source.json
        if isinstance(content, dict):
            content = next((content[key] for key in _KEYS if key in content), None)
        if not isinstance(content, list):
            raise InputError("holds no list, and no solution, routes or tour; see docs/files.md")
        return instance.solution_from(content)


def write_solution(instance: Instance, solution: Solution, path: str | Path) -> None:
    """Write `solution` to `path`: as JSON if the name ends in .json, else in the field's layout.

    Raises Infeasible, and writes nothing, if it is no solution to `instance`.
    """
    checked, objective = scored(instance, solution)
    if Path(path).suffix.lower() == ".json":
        text = json.dumps(checked) + "\n"
    else:
        text = instance.format_solution(instance.name, checked, objective)
    write_atomically(Path(path), text.encode(errors="replace"))
