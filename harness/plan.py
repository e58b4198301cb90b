"""From a suite to cells: one solver, as it now is, on one dataset under one budget."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..datasets import Dataset, InputError, Instance, load_dataset
from ..datasets.formats.text import warn
from ..solvers import Budget, Solver
from ..solvers.hardware import resolve_device
from ..solvers.spec import Spec, option_types, parse_spec, spec_text, split_spec
from .suite import Part, Suite

NOT_INSTALLED = "not installed"
_BUDGET_KEYS = {"seconds": "time_limit", "iterations": "iterations", "solutions": "solutions"}


@dataclass(frozen=True)
class Setup:
    """A solver as it is to be run on one problem."""

    spec: Spec
    budget: Budget
    device: str
    threads: int
    files: dict[str, Path]
    # What the store keeps about it. `version` hashes all that can change a result but the above.
    facts: dict[str, Any]
    # Why it cannot run at all, if it cannot.
    refusal: str | None

    @property
    def batches(self) -> bool:
        # Instances in a batch would share one clock.
        return self.device != "cpu" and self.budget.seconds is None


@dataclass(frozen=True)
class Cell:
    dataset: str
    problem: str
    instances: list[Instance]
    seeds: list[int]
    setup: Setup
    is_reference: bool


def plan_cells(suite: Suite, device: str | None = None) -> list[Cell]:
    """Reads and checks every input, so that bad input stops the run before it starts."""
    device = device or resolve_device(suite.device)
    cells: dict[tuple[Any, ...], Cell] = {}
    origins: dict[str, Any] = {}
    for part in _with_substitutes(suite):
        specs = list({spec.text: spec for spec in part.solvers}.values())
        added = part.reference is not None and part.reference.text not in (s.text for s in specs)
        for dataset in (_load(source, part, origins) for source in part.datasets):
            for problem in dict.fromkeys(instance.problem for instance in dataset.instances):
                instances = [one for one in dataset.instances if one.problem == problem]
                for spec in [part.reference, *specs] if added and part.reference else specs:
                    if added and spec is part.reference and problem not in spec.build().problems:
                        continue
                    setup = make_setup(
                        spec, problem, part.budget, device, suite.threads, bool(suite.scheduler)
                    )
                    is_reference = part.reference is not None and spec.text == part.reference.text
                    cell = Cell(dataset.name, problem, instances, part.seeds, setup, is_reference)
                    key = dataset.name, problem, spec.text, setup.budget
                    cells[key] = _merged(cells[key], cell) if key in cells else cell
    refusals = {(c.setup.spec.name, c.setup.refusal or "") for c in cells.values()}
    for name, refusal in sorted(refusals):
        if refusal.startswith(NOT_INSTALLED):
            if suite.needs_every_solver:
                raise InputError(f"{name} is {refusal}")
            warn(f"{name} is {refusal}")
    return list(cells.values())


def _with_substitutes(suite: Suite) -> list[Part]:
    """The suite's parts, with a stand-in for each built-in reference that is not installed."""
    # What a cluster's workers have installed is not known here.
    if not suite.has_built_in_references or suite.scheduler:
        return suite.parts
    references = {part.reference.text: part.reference for part in suite.parts if part.reference}
    replaced = {text: _installed_or_substitute(spec) for text, spec in references.items()}
    return [
        dataclasses.replace(part, reference=part.reference and replaced[part.reference.text])
        for part in suite.parts
    ]


def _installed_or_substitute(reference: Spec) -> Spec:
    solver = reference.build()
    if not (solver.substitute and (command := solver.missing())):
        return reference
    # The budget carries over. The options and the label belong to the solver that is missing.
    written = split_spec(reference.text)[1]
    budget = {key: written[key] for key in reference.common if key != "label"}
    substitute = parse_spec(spec_text(solver.substitute, budget))
    if substitute.build().missing():
        return reference
    warn(
        f"the reference is {substitute.text}, since {reference.name} is {NOT_INSTALLED}; "
        f"for that, run: {command}"
    )
    return substitute


def make_setup(
    spec: Spec, problem: str, budget: Budget, device: str, threads: int = 1, remote: bool = False
) -> Setup:
    solver = spec.build()
    try:
        refusal = None
        if problem not in solver.problems:
            refusal = f"does not solve the {problem.upper()}"
        elif not remote and (command := solver.missing()):
            refusal = f"{NOT_INSTALLED}; run: {command}"
        files = (
            {} if refusal else {key: Path(p).absolute() for key, p in solver.files(problem).items()}
        )
        files = {
            key: value.absolute()
            for key, value in vars(solver).items()
            if isinstance(value, Path) and value.is_file()
        } | files
        asked = {
            field: spec.common.get(key, getattr(budget, field))
            for field, key in _BUDGET_KEYS.items()
        }
        # The time limit binds every solver, since it is enforced from outside.
        honoured = {"seconds", *solver.honours(problem)}
        facts = _facts(spec, solver, problem, files)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{spec.text}: {type(error).__name__}: {error}") from None
    facts["ignored"] = [field for field, value in asked.items() if value and field not in honoured]
    budget = Budget(**{field: value for field, value in asked.items() if field in honoured})
    return Setup(spec, budget, device if solver.uses_gpu else "cpu", threads, files, facts, refusal)


def hash_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]


def _facts(spec: Spec, solver: Solver, problem: str, files: dict[str, Path]) -> dict[str, Any]:
    options = {
        key: getattr(solver, field) for key, (field, _) in option_types(type(solver)).items()
    }
    hashes = {key: hash_files([path]) for key, path in files.items()}
    source = hash_files(solver.sources())
    # Paths are left out, so that a suite and its files can be moved.
    written = split_spec(spec.text)[1]
    content = json.dumps([options | written | hashes, source], sort_keys=True, default=str)
    shown = ", ".join(f"{key}={value}" for key, value in written.items() if key not in spec.common)
    title = solver.label or solver.name
    return {
        "name": solver.name,
        "label": spec.common.get("label") or (f"{title} ({shown})" if shown else title),
        "group": solver.group(problem),
        "options": json.loads(json.dumps(options, default=str)),
        "file_hashes": hashes,
        "source_hash": source,
        "version": hashlib.sha256(content.encode()).hexdigest()[:16],
    }


def _load(source: str | Path | Dataset, part: Part, origins: dict[str, Any]) -> Dataset:
    if isinstance(source, Dataset):
        names = [one.name or str(index) for index, one in enumerate(source.instances)]
        if not names or len(set(names)) < len(names):
            raise InputError(f"{source.name}: needs one or more instances, with distinct names")
        pairs = zip(source.instances[: part.limit], names, strict=False)
        dataset = Dataset(source.name, [dataclasses.replace(one, name=name) for one, name in pairs])
    else:
        dataset = load_dataset(source, part.limit, part.rounding)
    # Two sources, or two roundings of one, must not share a column.
    origin = id(source) if isinstance(source, Dataset) else Path(source).resolve(), part.rounding
    name = dataset.name if part.rounding == "auto" else f"{dataset.name} (rounding {part.rounding})"
    number = 1
    while (
        origins.setdefault(title := name if number == 1 else f"{name} ({number})", origin) != origin
    ):
        number += 1
    return Dataset(title, dataset.instances)


def _merged(first: Cell, second: Cell) -> Cell:
    return dataclasses.replace(
        first,
        instances=max(first.instances, second.instances, key=len),
        seeds=list(dict.fromkeys(first.seeds + second.seeds)),
        is_reference=first.is_reference or second.is_reference,
    )
