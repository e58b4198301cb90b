"""easbench new-solver and test-solver."""

import re
import shlex
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument

from ....datasets import InputError
from ...terminal import one_line
from .. import options as shared


def new_solver(
    name: Annotated[str, Argument(help="The solver's name, or the path of its file.")],
) -> None:
    """Write NAME.py, a working adapter to start from."""
    path = Path(name if name.endswith(".py") else f"{name}.py").expanduser()
    if not re.fullmatch(r"\w[\w.-]*", path.stem):
        raise InputError(
            f"{name}: a solver's name has only letters, digits, - and _; choose another"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("new_solver.txt").read_text("utf-8"))
    except FileExistsError:
        raise InputError(f"{path}: is already there; choose another name") from None
    spec = shlex.quote(str(path))
    print(f"Wrote {path}. Put your method in its `solve`, and then:")
    print(f"  easbench test-solver {spec}")
    print(f"  easbench run --dataset tsp100 --limit 10 --solver {spec} --out results/mine")
    print("  easbench report results/mine --published")


def test_solver(
    spec: Annotated[str, Argument(help="A solver's name or file, with any options.")],
    device: shared.Device = "cpu",
    problems: shared.Problems = None,
) -> int:
    """Check a solver on small edge cases, its budgets and its seed."""
    from ....solvers.specs.spec import parse_spec
    from ...execution.pools.local import LocalPool
    from .contract import check_contract

    passed = failed = 0
    with closing(LocalPool(1, 1, device or "cpu", None)) as pool:
        for case, fault, status in check_contract(parse_spec(spec), pool):
            line = f"FAIL  {case}: {status}: {fault}" if fault else f"ok    {case} ({status})"
            print(one_line(line), flush=True)
            passed, failed = passed + (not fault), failed + bool(fault)
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)
