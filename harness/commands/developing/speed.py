"""easbench speed, and the timing of a search, which check-gpu uses too."""

from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ....datasets import InputError, Instance, load_dataset
from ...terminal import tell

if TYPE_CHECKING:
    from ...execution.task import Pool

SEARCHES = ("sampling", "eas-tab", "eas-emb", "eas-lay", "active-search")


class Timing(NamedTuple):
    """What a search took, by the harness's clock."""

    # For one iteration of one instance.
    milliseconds: float
    # Peak memory: the process's on a CPU, and the GPU's on a GPU.
    megabytes: float
    batch: int
    # "CPU", or the GPU's model.
    hardware: str


def time_search(
    pool: "Pool", name: str, instances: Sequence[Instance], iterations: int, **options: str
) -> Timing:
    """Run the solver `name` with these `options` in `pool`. Raises InputError if a run fails."""
    from ....solvers import Budget
    from ....solvers.specs.spec import parse_spec, spec_text
    from ...execution.direct import solve_all

    spec = parse_spec(spec_text(name, options))
    records = solve_all(pool, spec, instances, Budget(iterations=iterations))
    for record in records:
        if not record.iterations:
            raise InputError(f"{spec.text}: {record.status}: {record.message}")
    hardware = records[0].machine["device"]
    if pool.slots()["cuda"] and hardware == "CPU":
        raise InputError(f"{spec.text}: does not use a GPU; leave out --device")
    peaks = [
        record.peak_megabytes if hardware == "CPU" else record.details.get("gpu_peak_megabytes")
        for record in records
    ]
    seconds = sum(record.wall_seconds for record in records)
    return Timing(
        1000 * seconds / sum(record.iterations or 0 for record in records),
        max(peak or 0 for peak in peaks),
        max(record.details.get("batch", 1) for record in records),
        hardware,
    )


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
    from ....solvers.machine.devices import processor_name, resolve_device
    from ...execution.pools.local import LocalPool
    from ...reports.tables.table import BLANK, Block, Field, Table
    from ...reports.writers.plain import as_text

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
        tell(f"timing {name}")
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
            speed_up = fused.milliseconds / together.milliseconds
            texts += f"{together.megabytes:.0f}", f"{speed_up:.1f}"
            gpu_rows.append([Field(text) for text in texts])
            gpu_name = alone.hardware
    columns = ["Method", "Fused ms", "Fused MB", "Torch ms", "Torch MB", "Speed-up"]
    note = f"Time per iteration and the worker's peak memory, on one core of {processor_name()}."
    tables = [Table(f"Speed on {dataset}", columns, [Block("", cpu_rows)], notes=[note])]
    if gpu:
        columns = ["Method", "Alone ms", "Alone MB"]
        columns += "Batch", "Batched ms", "Batched MB", "Speed-up"
        note = (
            "Time per iteration and instance, and the GPU's peak memory. The speed-up is that of a "
            "batch over the fused engine on one core."
        )
        title = f"Speed on {dataset} with {gpu_name}"
        tables.append(Table(title, columns, [Block("", gpu_rows)], notes=[note]))
    print(as_text(tables, []), end="")
