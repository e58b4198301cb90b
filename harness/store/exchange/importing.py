"""Adds another program's solutions to a results folder, as a row."""

import json
import math
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ....datasets import Dataset, Infeasible, InputError, Instance
from ....datasets.common.log import warn
from ....datasets.formats.solutions.own import COST_PRECISION
from ....datasets.problems.base import scored
from ....datasets.submissions import Claim, Submission, read_submission
from ....solvers.budgets import BudgetRule
from ....solvers.specs.spec import Spec
from ...planning.plan import Cell, Source
from ...planning.solver_setup import Facts, Setup
from ...record import IMPORTED, Machine, Record
from ...terminal import one_line
from ...versions.identity import short_hash
from ..database import Store
from ..schema import storable
from .exported_runs import ExportedRow, is_export, read_export

_MESSAGE = "imported; any time is its authors' own"


class Credit(NamedTuple):
    """How imported results are shown: their row's `label`, and their authors' `hardware`.

    An empty field takes its value from the imported file.
    """

    label: str = ""
    hardware: str = ""
    # Whether gaps are to be measured from them.
    is_reference: bool = False
    seed: int | None = None
    # The time that each solution took.
    seconds: float | None = None


def import_results(
    path: Path,
    dataset: Dataset,
    out: Path,
    credit: Credit,
    whole: bool = False,
    source: Source | None = None,
) -> list[Record]:
    """Score the solutions at `path` on `dataset`, store them in `out`, and return their records.

    With `whole`, the row covers all of `dataset`. Otherwise it covers the instances that `out`
    already holds, or if there are none, those up to the last one that has a solution. An earlier
    row with the same label loses the seeds that are imported again.
    """
    source = source or Source(dataset.name)
    rows = _read(path, Dataset(source.name, dataset.instances), whole)
    if len(rows) > 1 and (credit.label or credit.is_reference):
        raise InputError(f"{path}: holds {len(rows):,} solvers; leave out --label and --reference")
    rows = [_with_credit(row, credit, path) for row in rows]
    records = []
    with closing(Store(out)) as store:
        if (title := store.columns.title_if_same(source, dataset.instances)) is None:
            raise InputError(f"{out}: holds other instances as {source.name}; choose another --out")
        covered = dict(enumerate(dataset.instances))
        if not whole and (stored := store.columns.stored(title)):
            covered = {at: one for at, one in covered.items() if storable(one.name) in stored}
        elif not whole:
            last = max(max(one.claims) for row in rows for one in row.submissions.values())
            covered = {at: one for at, one in covered.items() if at <= last}
        for row in rows:
            outcomes = {seed: _scored_seed(path, row, seed, covered) for seed in row.submissions}
            own = credit._replace(label=row.label, hardware=row.hardware)
            _store_row(store, source, title, own, row.submissions, covered, outcomes)
            records += [record for one in outcomes.values() for record in one.values()]
    return records


def _read(path: Path, dataset: Dataset, whole: bool) -> list[ExportedRow]:
    if is_export(path):
        return read_export(path, dataset.name, dataset.instances)
    submission = read_submission(path, dataset.instances)
    if not submission.claims:
        raise InputError(f"{path}: holds no solution; is it the right file?")
    if submission.unmatched and not whole and not path.is_dir():
        raise InputError(
            f"{path}: has {submission.unmatched:,} more solutions than {dataset.name} has "
            "instances; is it the right dataset?"
        )
    return [ExportedRow(one_line(path.resolve().stem).strip(), "", {0: submission}, {})]


def _with_credit(row: ExportedRow, credit: Credit, path: Path) -> ExportedRow:
    """A `row` of the file at `path`, with whatever `credit` gives in place of its own."""
    label, hardware, submissions, scores = row
    if credit.seed is not None:
        if len(submissions) > 1:
            raise InputError(f"{path}: holds several seeds; leave out --seed")
        submissions = dict.fromkeys([credit.seed], *submissions.values())
        scores = {(at, credit.seed): score for (at, _), score in scores.items()}
    if not (credit.label or label):
        raise InputError("the row needs a name; give one with --label")
    for claims, *_ in submissions.values() if credit.seconds is not None else ():
        claims |= {at: claim._replace(seconds=credit.seconds) for at, claim in claims.items()}
    return ExportedRow(credit.label or label, credit.hardware or hardware, submissions, scores)


def _store_row(
    store: Store,
    source: Source,
    title: str,
    credit: Credit,
    submissions: dict[int, Submission],
    covered: dict[int, Instance],
    outcomes: dict[int, dict[int, Record]],
) -> None:
    """Store a new version of the row, which takes over the earlier one's other seeds."""
    for problem in dict.fromkeys(covered[at].problem for one in outcomes.values() for at in one):
        own = {at: one for at, one in covered.items() if one.problem == problem}
        earlier = store.connection.execute(
            "SELECT id, seeds, is_reference, json_extract(facts, '$.options.hardware') FROM cells "
            "WHERE current AND dataset = ? AND problem = ? AND solver = ?",
            (storable(title), problem, storable(f"imported:{credit.label}")),
        ).fetchone()
        old, seeds, was_reference, hardware = earlier or (None, "[]", False, "")
        kept = sorted(set(json.loads(seeds)) - outcomes.keys())
        setup = _setup(credit, submissions, old)
        if kept and not credit.hardware:
            setup.facts["options"]["hardware"] = hardware
        is_reference = credit.is_reference or bool(kept and was_reference)
        instances, seeds = list(own.values()), [*kept, *outcomes]
        cell = Cell(title, problem, instances, seeds, setup, is_reference, source)
        (ids,) = store.register([cell])
        with store.transaction() as connection:
            statement = "UPDATE runs SET cell = ? WHERE cell = ? AND seed = ?"
            connection.executemany(statement, [(ids.cell, old, seed) for seed in kept])
        for seed, records in outcomes.items():
            for at, instance_id in zip(own, ids.instances, strict=True):
                if at in records:
                    store.add(ids.cell, instance_id, seed, records[at])


def _scored(instance: Instance, claim: Claim, machine_score: float | None) -> Record:
    # An unknown time is NaN, which is stored as NULL. Zero would count as a time.
    record = Record("error", claim.fault, wall_seconds=claim.seconds or math.nan)
    record.cpu_seconds = record.setup_seconds = math.nan
    if machine_score:
        record.machine = Machine(score=machine_score)
    if claim.solution is None:
        return record
    try:
        record.solution, record.objective = scored(instance, claim.solution)
    except Infeasible as error:
        record.status, record.message = "infeasible", str(error)
        return record
    record.status, record.message = "feasible", _MESSAGE
    record.trace = [(claim.seconds or 0.0, record.objective)]
    record.details = {"stated_cost": claim.cost}
    return record


def _scored_seed(
    path: Path, row: ExportedRow, seed: int, covered: dict[int, Instance]
) -> dict[int, Record]:
    """One seed's records on the `covered` instances, by position. Warns of what does not fit."""
    submission = row.submissions[seed]
    records = {
        at: _scored(instance, submission.claims[at], row.scores.get((at, seed)))
        for at, instance in covered.items()
        if at in submission.claims
    }
    differing = sum(
        abs(stated - record.objective) > COST_PRECISION * abs(record.objective)
        for position, record in records.items()
        if record.objective is not None and (stated := submission.claims[position].cost) is not None
    )
    if differing:
        warn(
            f"{path}: {differing:,} of {len(records):,} stated costs differ from ours, which are "
            "used; check that these are the same instances, with the same rounding"
        )
    if absent := len(covered) - len(records):
        warn(
            f"{path}: has no solution for {absent:,} of {len(covered):,} instances; each is a loss"
        )
    if left_out := len(submission.claims) - len(records) + submission.unmatched:
        warn(f"{path}: left out {left_out:,} solutions or files of other instances; see --limit")
    return records


def _setup(credit: Credit, submissions: dict[int, Submission], replaces: int | None) -> Setup:
    parallelism = max(one.parallelism for one in submissions.values())
    at_once = f", {parallelism:,} at once" if parallelism > 1 else ""
    facts = Facts(
        name=IMPORTED,
        label=f"{credit.label} (imported)",
        group="",
        options={"hardware": (credit.hardware or "hardware not given") + at_once},
        file_hashes={},
        code="",
        revision=0,
        version=short_hash(repr((credit, submissions, replaces))),
        ignored=[],
    )
    spec = Spec(f"imported:{credit.label}", IMPORTED, {}, {})
    return Setup(spec, BudgetRule(), "cpu", 1, {}, facts, None)
