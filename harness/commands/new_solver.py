"""easbench new-solver."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from ...datasets import InputError


def new_solver(
    name: Annotated[str, Argument(help="The solver's name, or the path of its file.")],
) -> int:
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
    return 0
