"""easbench speed."""

from contextlib import closing
from typing import Annotated

from typer import Option

from ...datasets import load_dataset
from . import options as shared
from .search_timing import SEARCHES, Timing, time_search


def speed(
    dataset: Annotated[
        str, Option(metavar="NAME|PATH", help="Times its first instance; on a GPU, a batch too.")
    ] = "cvrp100",
    weights: Annotated[str | None, Option(help="[default: the bundled ones]")] = None,
    iterations: Annotated[
        int, Option(min=1, help="Iterations of the fused engine, and of any GPU.")
    ] = 200,
    torch_iterations: Annotated[
        int, Option(min=0, help="Iterations of the torch engine on the CPU; 0 leaves it out.")
    ] = 3,
    solvers: Annotated[
        list[str] | None,
        Option("--solver", metavar="NAME", help="[default: the paper's five searches]"),
    ] = None,
    device: Annotated[
        str, Option(metavar="auto|cpu|cuda[:K]", help="Time the torch engine on this GPU too.")
    ] = "cpu",
    batch: Annotated[int, Option(min=2, help="Instances that the GPU is offered at once.")] = 32,
) -> None:
    """Time both engines side by side on one core, and on a GPU, encoding included."""
    from ...solvers.machine.devices import processor_name, resolve_device
    from ..execution.local import LocalPool
    from ..reports.tables.table import BLANK, Block, Field, Table
    from ..reports.writers.plain import as_text

    # A bare "cuda" would mean every GPU to a pool.
    gpu = {"cpu": None, "cuda": "cuda:0"}.get(resolve_device(device), device)
    instances = load_dataset(dataset, batch if gpu else 1).instances
    given = {"weights": weights} if weights else {}

    def measure(name: str, engine: str, count: int, iterations: int, device: str) -> Timing:
        # A fresh worker each time, so that its peak memory is this search's.
        with closing(LocalPool(1, 1, device, None)) as pool:
            return time_search(pool, name, instances[:count], iterations, engine=engine, **given)

    cpu_rows, gpu_rows, gpu_name = [], [], ""
    for name in solvers or SEARCHES:
        shared.tell(f"timing {name}")
        fused = measure(name, "fused", 1, iterations, "cpu")
        texts = [name, f"{fused.milliseconds:.1f}", f"{fused.megabytes:.0f}", BLANK, BLANK, BLANK]
        if torch_iterations:
            plain = measure(name, "torch", 1, torch_iterations, "cpu")
            speed_up = plain.milliseconds / fused.milliseconds
            texts[3:] = f"{plain.milliseconds:.0f}", f"{plain.megabytes:.0f}", f"{speed_up:.1f}"
        cpu_rows.append([Field(text) for text in texts])
        if gpu:
            alone = measure(name, "torch", 1, iterations, gpu)
            together = measure(name, "torch", batch, iterations, gpu)
            texts = [name, f"{alone.milliseconds:.1f}", f"{alone.megabytes:.0f}"]
            texts += str(together.batch), f"{together.milliseconds:.2f}"
            texts += (
                f"{together.megabytes:.0f}",
                f"{fused.milliseconds / together.milliseconds:.1f}",
            )
            gpu_rows.append([Field(text) for text in texts])
            gpu_name = alone.hardware
    columns = ["Method", "Fused ms", "Fused MB", "Torch ms", "Torch MB", "Speed-up"]
    note = f"Time per iteration and the worker's peak memory, on one core of {processor_name()}."
    tables = [Table(f"Speed on {dataset}", columns, [Block("", cpu_rows)], notes=[note])]
    if gpu:
        columns = [
            "Method",
            "Alone ms",
            "Alone MB",
            "Batch",
            "Batched ms",
            "Batched MB",
            "Speed-up",
        ]
        note = (
            "Time per iteration and instance, and the GPU's peak memory. The speed-up is that of a "
            "batch over the fused engine on one core."
        )
        title = f"Speed on {dataset} with {gpu_name}"
        tables.append(Table(title, columns, [Block("", gpu_rows)], notes=[note]))
    print(as_text(tables, []), end="")
