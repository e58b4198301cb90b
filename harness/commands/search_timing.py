"""Times a search on one engine, for `speed` and `check-gpu`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...datasets import InputError, Instance

if TYPE_CHECKING:
    from ..execution.task import Pool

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
    from ...solvers import Budget
    from ...solvers.specs.spec import parse_spec, spec_text
    from ..execution.direct import solve_all

    spec = parse_spec(spec_text(name, options))
    records = solve_all(pool, spec, instances, Budget(iterations=iterations))
    for record in records:
        if not record.iterations:
            raise InputError(f"{spec.text}: {record.status}: {record.message}")
    hardware = records[0].machine["device"]
    if pool.gpu_workers() and hardware == "CPU":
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
