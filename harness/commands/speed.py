"""easbench speed."""

from contextlib import closing
from typing import Annotated

from typer import Option

from ...datasets import InputError, load_dataset
from . import options as shared

_SEARCHES = ("sampling", "eas-tab", "eas-emb", "eas-lay", "active-search")


def speed(
    dataset: Annotated[
        str, Option(metavar="NAME|PATH", help="Its first instance is used.")
    ] = "cvrp100",
    weights: Annotated[str | None, Option(help="[default: the bundled ones]")] = None,
    iterations: Annotated[int, Option(min=1, help="Of the fused engine.")] = 200,
    torch_iterations: Annotated[
        int, Option(min=0, help="Of the torch engine; 0 leaves it out.")
    ] = 3,
    solvers: Annotated[
        list[str] | None,
        Option("--solver", metavar="NAME", help="[default: the paper's five searches]"),
    ] = None,
) -> None:
    """Time both engines side by side on one core, encoding included."""
    from ...solvers import Budget
    from ...solvers.hardware import processor_name
    from ...solvers.spec import parse_spec, spec_text
    from ..direct import solve_all
    from ..execution.local import LocalPool
    from ..reports.plain import as_text
    from ..reports.table import BLANK, Block, Field, Table

    instances = load_dataset(dataset, 1).instances

    def measure(name: str, engine: str, count: int) -> tuple[float, str]:
        spec = parse_spec(
            spec_text(name, {"engine": engine} | ({"weights": weights} if weights else {}))
        )
        # A fresh worker each time, so that its peak memory is this search's.
        with closing(LocalPool(1, 1, "cpu", None)) as pool:
            (record,) = solve_all(pool, spec, instances, Budget(iterations=count))
        if not record.iterations:
            raise InputError(f"{spec.text}: {record.status}: {record.message}")
        return 1000 * record.wall_seconds / record.iterations, f"{record.peak_megabytes:.0f}"

    rows = []
    for name in solvers or _SEARCHES:
        shared.tell(f"timing {name}")
        fused, fused_memory = measure(name, "fused", iterations)
        texts = [name, f"{fused:.1f}", fused_memory, BLANK, BLANK, BLANK]
        if torch_iterations:
            plain, plain_memory = measure(name, "torch", torch_iterations)
            texts[3:] = f"{plain:.0f}", plain_memory, f"{plain / fused:.1f}"
        rows.append([Field(text) for text in texts])
    columns = ["Method", "Fused ms", "Fused MB", "Torch ms", "Torch MB", "Speed-up"]
    note = f"Time per iteration and the worker's peak memory, on one core of {processor_name()}."
    print(
        as_text([Table(f"Speed on {dataset}", columns, [Block("", rows)], notes=[note])], []),
        end="",
    )
