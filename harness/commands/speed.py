"""easbench speed."""

from collections.abc import Sequence
from contextlib import closing
from typing import Annotated, NamedTuple

from typer import Option

from ...datasets import InputError, Instance, load_dataset
from . import options as shared

_SEARCHES = ("sampling", "eas-tab", "eas-emb", "eas-lay", "active-search")


class _Timing(NamedTuple):
    # For one iteration of one instance.
    milliseconds: float
    # At its peak: the worker's on a CPU, and the GPU's on a GPU.
    megabytes: float
    batch: int
    hardware: str


def speed(
    dataset: Annotated[
        str, Option(metavar="NAME|PATH", help="Its first instance is used; on a GPU, a batch too.")
    ] = "cvrp100",
    weights: Annotated[str | None, Option(help="[default: the bundled ones]")] = None,
    iterations: Annotated[int, Option(min=1, help="Of the fused engine, and on a GPU.")] = 200,
    torch_iterations: Annotated[
        int, Option(min=0, help="Of the torch engine on the CPU; 0 leaves it out.")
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
    from ...solvers.devices import processor_name, resolve_device
    from ..reports.tables.table import BLANK, Block, Field, Table
    from ..reports.writers.plain import as_text

    # A bare "cuda" would mean every GPU to a pool.
    gpu = {"cpu": None, "cuda": "cuda:0"}.get(resolve_device(device), device)
    instances = load_dataset(dataset, batch if gpu else 1).instances
    cpu_rows, gpu_rows, gpu_name = [], [], ""
    for name in solvers or _SEARCHES:
        shared.tell(f"timing {name}")
        fused = _measure(name, "fused", weights, instances[:1], iterations, "cpu")
        texts = [name, f"{fused.milliseconds:.1f}", f"{fused.megabytes:.0f}", BLANK, BLANK, BLANK]
        if torch_iterations:
            plain = _measure(name, "torch", weights, instances[:1], torch_iterations, "cpu")
            speed_up = plain.milliseconds / fused.milliseconds
            texts[3:] = f"{plain.milliseconds:.0f}", f"{plain.megabytes:.0f}", f"{speed_up:.1f}"
        cpu_rows.append([Field(text) for text in texts])
        if gpu:
            alone = _measure(name, "torch", weights, instances[:1], iterations, gpu)
            together = _measure(name, "torch", weights, instances, iterations, gpu)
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


def _measure(
    name: str,
    engine: str,
    weights: str | None,
    instances: Sequence[Instance],
    iterations: int,
    device: str,
) -> _Timing:
    from ...solvers import Budget
    from ...solvers.spec import parse_spec, spec_text
    from ..execution.direct import solve_all
    from ..execution.local import LocalPool

    options = {"engine": engine} | ({"weights": weights} if weights else {})
    spec = parse_spec(spec_text(name, options))
    # A fresh worker each time, so that its peak memory is this search's.
    with closing(LocalPool(1, 1, device, None)) as pool:
        records = solve_all(pool, spec, instances, Budget(iterations=iterations))
    for record in records:
        if not record.iterations:
            raise InputError(f"{spec.text}: {record.status}: {record.message}")
    hardware = records[0].machine["device"]
    if device != "cpu" and hardware == "CPU":
        raise InputError(f"{spec.text}: does not use a GPU; leave out --device")
    peaks = [
        record.peak_megabytes if device == "cpu" else record.details.get("gpu_peak_megabytes")
        for record in records
    ]
    seconds = sum(record.wall_seconds for record in records)
    return _Timing(
        1000 * seconds / sum(record.iterations or 0 for record in records),
        max(peak or 0 for peak in peaks),
        max(record.details.get("batch", 1) for record in records),
        hardware,
    )
