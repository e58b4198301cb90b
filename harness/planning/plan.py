"""From a suite to cells: one solver, as it now is, on one dataset under one budget."""

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...datasets import Dataset, InputError, Instance
from ...datasets.common.log import warn
from ...datasets.common.words import counted_range
from ...datasets.library.sets import is_built_in, load_datasets
from ...datasets.problems.base import relabelled
from ...datasets.problems.registry import problem_named
from ...solvers.budgets import BudgetRule
from ...solvers.specs.spec import Spec, parse_spec, spec_text, split_spec
from .credits import Credits, credits_of
from .settings import DatasetSource
from .solver_setup import DevicePolicy, Setup, make_setup
from .suite import Part, Suite

# By a column's title: the path or the id of the Dataset that it came from, its rounding and format.
_Origins: TypeAlias = dict[str, Hashable]


class Source(NamedTuple):
    """Where a dataset came from, and how it was read."""

    # Its title, unless other instances have that.
    name: str
    # The set's name or the path, as typed. Empty for instances from Python.
    location: str = ""
    is_path: bool = False
    rounding: str = "auto"
    format: str | None = None
    # The instances that were read, of which a selection may run fewer, and whether that is all.
    loaded: Sequence[Instance] = ()
    is_whole: bool = False

    def reloaded(self) -> Sequence[Instance]:
        """All the instances at its path, whatever the limit was; those `loaded` if it has none."""
        if self.is_whole or not self.is_path:
            return self.loaded
        datasets = load_datasets(Path(self.location), None, self.rounding, self.format)
        own = (one for one in datasets if _rounded_name(one.name, self.rounding) == self.name)
        return next((one.instances for one in own), self.loaded)


@dataclass(frozen=True)
class Cell:
    """The runs behind one cell of a table: a setup on each of `instances` with each of `seeds`."""

    dataset: str
    problem: str
    instances: list[Instance]
    seeds: list[int]
    setup: Setup
    is_reference: bool
    source: Source
    # Whether it goes on from a stored row that has runs on the CPU and on a GPU.
    spans_devices: bool = False
    credits: Credits = dataclasses.field(default_factory=Credits)
    # The (position, seed) of the runs that fall to this shard; None for all.
    share: frozenset[tuple[int, int]] | None = None

    @property
    def run_count(self) -> int:
        """How many runs it has, done or not."""
        return len(self.instances) * len(self.seeds) if self.share is None else len(self.share)

    def runs(self) -> Iterator[tuple[int, int]]:
        """The (position, seed) of each run, in the order that they are done."""
        return ((at, seed) for seed in self.seeds for at in self.positions(seed))

    def positions(self, seed: int) -> list[int]:
        """The positions of the instances that it runs with this `seed`."""
        every = range(len(self.instances))
        return [at for at in every if self.share is None or (at, seed) in self.share]


class _Entrant(NamedTuple):
    """A solver of a part, and the budget that it gets wherever its SPEC sets none."""

    spec: Spec
    budget: BudgetRule
    is_reference: bool


def plan_cells(suite: Suite, device: DevicePolicy = "cpu") -> list[Cell]:
    """The cells of `suite`, for a pool with this `device`.

    Every input is read and checked here, so that InputError comes before any run starts.
    """
    cells: dict[Hashable, Cell] = {}
    origins: _Origins = {}
    substitutes, remote = _substitutes(suite), bool(suite.scheduler)
    for part in suite.parts:
        loaded = (one for source in part.datasets for one in _load(source, part, origins))
        for dataset, source in loaded:
            for problem in dict.fromkeys(instance.problem for instance in dataset.instances):
                instances = [one for one in dataset.instances if one.problem == problem]
                for spec, budget, is_reference in _entrants(part, problem, substitutes):
                    setup = make_setup(spec, problem, budget, device, suite.threads, remote)
                    cell = Cell(
                        dataset.name, problem, instances, part.seeds, setup, is_reference, source
                    )
                    key = dataset.name, problem, setup.identity
                    cells[key] = _merged(cells[key], cell) if key in cells else cell
    if not cells:
        raise InputError("no instance is of the sizes that were asked for; widen --sizes")
    _check_setups(suite, [cell.setup for cell in cells.values()])
    return [
        dataclasses.replace(
            cell,
            setup=cell.setup.on_preferred_device(cell.instances, cell.run_count),
            credits=credits_of(cell.setup, cell.problem),
        )
        for cell in cells.values()
    ]


def _entrants(part: Part, problem: str, substitutes: dict[str, Spec]) -> list[_Entrant]:
    """Each solver once, after the reference if that is not among them and solves this problem."""
    solvers = part.solvers or list(map(parse_spec, problem_named(problem).default_solvers))
    if not solvers:
        raise InputError(f"{problem} has no default solver; name one with --solver")
    entrants = {spec.text: _Entrant(spec, part.budget, False) for spec in solvers}
    if (reference := part.reference) is None:
        return list(entrants.values())
    solver, first = reference.build(), _Entrant(reference, part.budget, True)
    if reference.text in substitutes:
        # A count that the missing solver would have ignored could cripple its substitute.
        unwanted = dict.fromkeys({"iterations", "solutions"} - {*solver.honours(problem)})
        budget = dataclasses.replace(part.budget, **unwanted)
        first = _Entrant(substitutes[reference.text], budget, True)
    elif reference.text in entrants:
        return list((entrants | {reference.text: first}).values())
    return [first, *entrants.values()] if problem in solver.problems else list(entrants.values())


def _check_setups(suite: Suite, setups: list[Setup]) -> None:
    # A solver may lack only the weights that one of its SPECs names.
    refusals = {
        (one.spec.text if "weights" in one.spec.options else one.spec.name, one.refusal.message)
        for one in setups
        if one.refusal and one.refusal.cause == "not installed"
    }
    for name, refusal in sorted(refusals):
        if suite.needs_every_solver:
            raise InputError(f"{name} is {refusal}")
        warn(f"{name} is {refusal}")
    scaled = [setup.budget for setup in setups if setup.budget.passmark]
    if scaled and not any(budget.time_limit for budget in scaled):
        warn(
            "passmark changes nothing in these runs, which have no time limit; "
            "it is kept for `report --published`"
        )


def _substitutes(suite: Suite) -> dict[str, Spec]:
    """The substitute for each built-in reference that is not installed, by the reference's text."""
    # What a cluster's workers have installed is not known here.
    if not suite.has_built_in_references or suite.scheduler:
        return {}
    references = {part.reference.text: part.reference for part in suite.parts if part.reference}
    return {text: found for text, spec in references.items() if (found := _substitute_for(spec))}


def _substitute_for(reference: Spec) -> Spec | None:
    solver = reference.build()
    if not (solver.substitute and (command := solver.missing())):
        return None
    # The budget carries over. The options and the label belong to the solver that is missing.
    written = split_spec(reference.text)[1]
    budget = {key: written[key] for key in reference.common if key != "label"}
    substitute = parse_spec(spec_text(solver.substitute, budget))
    if substitute.build().missing():
        return None
    warn(
        f"the reference is {substitute.text}, since {reference.name} is not installed; "
        f"for that, run: {command}"
    )
    return substitute


def _load(source: DatasetSource, part: Part, origins: _Origins) -> list[tuple[Dataset, Source]]:
    """The datasets in `source`, each under a title that no other source has."""
    limit = None if part.sizes else part.limit
    if isinstance(source, Dataset):
        datasets = [_with_names(source)]
    else:
        datasets = load_datasets(source, limit, part.rounding, part.instance_format)
    # Two sources, or two readings of one, must not share a column.
    place = id(source) if isinstance(source, Dataset) else Path(source).resolve()
    origin = place, part.rounding, part.instance_format
    found = []
    for one in datasets:
        own = source_of(one.name, source, part.rounding, part.instance_format)
        is_whole = own.is_path and len(one.instances) != limit
        kept = [each for each in one.instances if not part.sizes or each.size in part.sizes]
        if not kept:
            sizes = counted_range([each.size for each in one.instances], "node")
            warn(f"{own.name} is left out by --sizes: it has {sizes} or operations")
            continue
        titled = Dataset(_title(own.name, origin, origins), kept[: part.limit])
        found.append((titled, own._replace(loaded=one.instances, is_whole=is_whole)))
    return found


def source_of(name: str, source: DatasetSource, rounding: str, format: str | None) -> Source:
    """The Source of the dataset `name`, which was read from `source` in this way."""
    name = _rounded_name(name, rounding)
    if isinstance(source, Dataset):
        return Source(name)
    is_path = isinstance(source, Path) or not is_built_in(source)
    location = f"./{source}" if is_path and is_built_in(str(source)) else str(source)
    return Source(name, location, is_path, rounding, format)


def _rounded_name(name: str, rounding: str) -> str:
    return name if rounding == "auto" else f"{name} (rounding {rounding})"


def _with_names(dataset: Dataset) -> Dataset:
    names = [one.name or str(index) for index, one in enumerate(dataset.instances)]
    if not names or len(set(names)) < len(names):
        raise InputError(f"{dataset.name}: needs one or more instances, with distinct names")
    pairs = zip(dataset.instances, names, strict=True)
    return Dataset(dataset.name, [relabelled(one, name=name) for one, name in pairs])


def _title(name: str, origin: Hashable, origins: _Origins) -> str:
    title, number = name, 1
    while origins.setdefault(title, origin) != origin:
        number += 1
        title = f"{name} ({number})"
    return title


def _merged(first: Cell, second: Cell) -> Cell:
    """One cell for two that run the same solver. A label that was asked for is kept."""
    labelled = [one.setup for one in (first, second) if "label" in one.setup.spec.common]
    setup = labelled[0] if labelled else first.setup
    if first.setup.spec.text != second.setup.spec.text:
        warn(
            f"{first.setup.spec.text} and {second.setup.spec.text} are the same on "
            f"{first.dataset}, so they are one row, {setup.facts['label']}"
        )
    return dataclasses.replace(
        first,
        setup=setup,
        source=max(first.source, second.source, key=lambda one: (len(one.loaded), one.is_whole)),
        instances=[*{one.name: one for one in (*first.instances, *second.instances)}.values()],
        seeds=list(dict.fromkeys(first.seeds + second.seeds)),
        is_reference=first.is_reference or second.is_reference,
    )
