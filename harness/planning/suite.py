"""What to run: a suite file, or none, with the flags laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ...datasets import Dataset, InputError
from ...solvers.budgets import BudgetRule
from ...solvers.specs.from_objects import number_namesakes, specs_of
from ...solvers.specs.spec import Spec
from .settings import FLAG_KEYS, PART_KEYS, DatasetSource, Shard, Sizes, Values, checked
from .suite_file import built_in_suites, find_suite, read_suite_file
from .table_shape import Shape, make_shape


@dataclass(frozen=True)
class Part:
    """Every solver on every instance of every dataset, with every seed."""

    datasets: list[DatasetSource]
    # Empty for each problem's default solvers.
    solvers: list[Spec]
    budget: BudgetRule
    reference: Spec | None = None
    limit: int | None = None
    seeds: list[int] = field(default_factory=lambda: [0])
    rounding: str = "auto"
    # The format of its files, if they could be read in two ways.
    instance_format: str | None = None
    # The sizes of the instances that it keeps; None for all.
    sizes: Sizes | None = None


@dataclass(frozen=True)
class Suite:
    """Parts to run, where their results go, and the machines that run them."""

    parts: list[Part]
    out: Path
    jobs: int | None = None
    threads: int = 1
    device: str = "auto"
    memory_limit: int | None = None
    scheduler: str | None = None
    # Whether a solver that is not installed is an error, or only an unsupported row.
    needs_every_solver: bool = True
    # Whether we chose the references, and so may replace one that is not installed.
    has_built_in_references: bool = False
    shard: Shard | None = None
    # Whether runs that are stored are done again.
    force: bool = False
    # Whether solvers run in this very process, one at a time.
    debug: bool = False
    # What `run` prints; none for the default tables.
    tables: tuple[Shape, ...] = ()


def load_suite(name: str | Path | None, flags: Mapping[str, object]) -> Suite:
    """The built-in suite or the file `name`, overridden by each of `flags` that is not None.

    With no name, the flags alone, or `quick` if they name no dataset. Raises InputError.
    """
    overrides = checked(flags, FLAG_KEYS)
    if name is None and "datasets" not in overrides:
        name = "quick"
    path = None if name is None else find_suite(name)
    values: Values = read_suite_file(path) if path else {"part": [{}]}
    inherited = {key: value for key, value in values.items() if key in PART_KEYS}
    parts = [inherited | part for part in values["part"]]
    # A suite's tables were written for its own rows and columns.
    tables = [] if overrides.keys() & {"datasets", "solvers"} else values.get("table", [])
    if datasets := overrides.pop("datasets", None):
        parts = [part for dataset in datasets for part in _parts_for(dataset, parts)]
    if not all(part.get("datasets") for part in parts):
        raise InputError(f"{path}: names no datasets; add datasets = [...] or give --dataset")
    values |= overrides
    if values.get("debug"):
        if "scheduler" in overrides:
            raise InputError("--debug runs in this process; remove --scheduler")
        values["scheduler"] = None
    out = Path(values.get("out", Path("results", path.stem if path else "latest"))).expanduser()
    if (shard := values.get("shard")) and "out" not in overrides:
        out /= f"shard-{shard.number}"
    return _filled(
        Suite,
        values,
        parts=[_part(part | overrides) for part in parts],
        out=out,
        needs_every_solver="solvers" in overrides or "reference" in overrides,
        has_built_in_references=str(name) in built_in_suites() and "reference" not in overrides,
        tables=tuple(make_shape(table | {"from_suite": True}) for table in tables),
    )


def _parts_for(dataset: DatasetSource, parts: list[Values]) -> list[Values]:
    """The parts that name the dataset, or else those with the first sets of its family."""

    def family(name: DatasetSource) -> str:
        return str(name)[:3] if isinstance(name, str) else ""

    named = [part for part in parts if dataset in part.get("datasets", [])]
    related = [part for part in parts if family(dataset) in map(family, part.get("datasets", []))]
    related = [part for part in related if {*part["datasets"]} >= {*related[0]["datasets"]}]
    return [part | {"datasets": [dataset]} for part in named or related or parts[:1]]


def _part(values: Values) -> Part:
    for dataset in values["datasets"]:
        if not isinstance(dataset, str | Path | Dataset):
            raise InputError(f"a dataset must be a name, a path or a Dataset, not {dataset!r:.60}")
    specs = [one for entry in values.get("solvers", ()) for one in specs_of(entry)]
    return _filled(
        Part,
        values,
        solvers=number_namesakes(specs),
        reference=next(specs_of(values["reference"])) if "reference" in values else None,
        budget=_filled(BudgetRule, values),
    )


def _filled(kind: type, values: Values, **derived: object) -> Any:
    """The dataclass `kind`, with each field taken from `derived` or else from `values`."""
    given = {one.name: values[one.name] for one in fields(kind) if one.name in values}
    return kind(**given | derived)
