"""Adding to a results folder the solutions of a program that we cannot run."""

import hashlib
import math
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ..datasets import Dataset, Infeasible, InputError, Instance
from ..datasets.formats.own_solutions import COST_PRECISION
from ..datasets.formats.text import warn
from ..datasets.submissions import Claim, Submission, read_submission
from ..solvers.budgets import BudgetRule
from ..solvers.spec import Spec
from .plan import Cell
from .record import Record
from .schema import FILE_NAME, reading
from .solver_setup import Facts, Setup
from .store import Store

# In place of a solver's name, which cannot have brackets.
IMPORTED = "(imported)"
_MESSAGE = "imported; any time is its authors' own"


class Credit(NamedTuple):
    """How imported results are shown: their row's `label`, and their authors' `hardware`."""

    label: str
    hardware: str = ""
    # Whether gaps are to be measured from them.
    is_reference: bool = False


def import_results(
    path: Path, dataset: Dataset, out: Path, credit: Credit, whole: bool = False
) -> list[Record]:
    """Score the solutions at `path` on `dataset`, store them in `out`, and return their records.

    Unless `whole`, the row covers the instances of `dataset` that `out` already holds, or if it
    holds none, those up to the last that has a solution. It replaces a row of the same label.
    """
    submission = read_submission(path, dataset.instances)
    if not submission.claims:
        raise InputError(f"{path}: holds no solution; is it the right file?")
    if submission.unmatched and not whole and not path.is_dir():
        raise InputError(
            f"{path}: has {submission.unmatched:,} more solutions than {dataset.name} has "
            "instances; is it the right dataset?"
        )
    stored = _stored_names(out, dataset)
    positions = list(range(len(dataset.instances) if whole else max(submission.claims) + 1))
    if stored and not whole:
        positions = [i for i, one in enumerate(dataset.instances) if one.name in stored]
    records = {
        position: _scored(dataset.instances[position], submission.claims[position])
        for position in positions
        if position in submission.claims
    }
    _warn_of_doubts(path, submission, records)
    setup = _setup(credit, submission)
    with closing(Store(out)) as store:
        for problem in dict.fromkeys(dataset.instances[i].problem for i in records):
            own = [i for i in positions if dataset.instances[i].problem == problem]
            instances = [dataset.instances[i] for i in own]
            cell = Cell(dataset.name, problem, instances, [0], setup, credit.is_reference)
            (ids,) = store.register([cell])
            for position, instance_id in zip(own, ids.instances, strict=True):
                if position in records:
                    store.add(ids.cell, instance_id, 0, records[position])
    return list(records.values())


def _stored_names(out: Path, dataset: Dataset) -> set[str]:
    """The instances of `dataset` that `out` holds. Others under its name would be displaced."""
    if not (out / FILE_NAME).is_file():
        return set()
    query = "SELECT name, fingerprint FROM instances WHERE current AND dataset = ?"
    with reading(out) as connection:
        stored = dict(connection.execute(query, (dataset.name.encode(errors="replace").decode(),)))
    if any(stored.get(one.name, one.fingerprint) != one.fingerprint for one in dataset.instances):
        raise InputError(f"{out}: holds other instances as {dataset.name}; choose another --out")
    return set(stored)


def _scored(instance: Instance, claim: Claim) -> Record:
    # NaN is stored as no value, where 0 would be a time.
    record = Record("error", claim.fault, wall_seconds=claim.seconds or math.nan)
    record.cpu_seconds = record.setup_seconds = math.nan
    if claim.solution is None:
        return record
    try:
        record.solution = instance.check(claim.solution)
    except Infeasible as error:
        record.status, record.message = "infeasible", str(error)
        return record
    record.status, record.message = "feasible", _MESSAGE
    record.objective = instance.objective(record.solution)
    record.trace = [(claim.seconds or 0.0, record.objective)]
    record.details = {"stated_cost": claim.cost}
    return record


def _warn_of_doubts(path: Path, submission: Submission, records: dict[int, Record]) -> None:
    differing = sum(
        abs(stated - record.objective) > COST_PRECISION * record.objective
        for position, record in records.items()
        if record.objective is not None and (stated := submission.claims[position].cost) is not None
    )
    if differing:
        warn(
            f"{path}: {differing:,} of {len(records):,} stated costs differ from ours, which are "
            "used; check that these are the same instances, with the same rounding"
        )
    if left_out := len(submission.claims) - len(records) + submission.unmatched:
        warn(f"{path}: left out {left_out:,} solutions or files of other instances; see --limit")


def _setup(credit: Credit, submission: Submission) -> Setup:
    at_once = f", {submission.parallelism:,} at once" if submission.parallelism > 1 else ""
    content = repr((submission.claims, credit.hardware, at_once)).encode()
    facts = Facts(
        name=IMPORTED,
        label=f"{credit.label} (imported)",
        group="",
        options={"hardware": (credit.hardware or "hardware not given") + at_once},
        file_hashes={},
        source_hash="",
        version=hashlib.sha256(content).hexdigest()[:16],
        ignored=[],
    )
    spec = Spec(f"imported:{credit.label}", IMPORTED, {}, {})
    return Setup(spec, BudgetRule(), "cpu", 1, {}, facts, None)
