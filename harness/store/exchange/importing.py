"""Adds another program's solutions to a results folder, as a row."""

import dataclasses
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
    rows = _read(path, Dataset(source.name, dataset.instances), credit, whole)
    last = max(max(one.claims) for _, seeds, _ in rows for one in seeds.values())
    problem, records = dataset.instances[0].problem, []
    with closing(Store(out)) as store:
        setup = _setup(*rows[0][:2])
        probe = Cell(source.name, problem, dataset.instances, [0], setup, False, source)
        title = store.columns.title_if_same(probe)
        if title is None:
            raise InputError(f"{out}: holds other instances as {source.name}; choose another --out")
        stored = store.columns.stored(title)
        positions = list(range(len(dataset.instances) if whole else last + 1))
        if stored and not whole:
            positions = [
                at for at, one in enumerate(dataset.instances) if storable(one.name) in stored
            ]
        covered = {at: dataset.instances[at] for at in positions}
        for own, submissions, scores in rows:
            outcomes = {
                seed: {
                    at: _scored(covered[at], one.claims[at], scores.get((at, seed)))
                    for at in covered
                    if at in one.claims
                }
                for seed, one in submissions.items()
            }
            for seed, one in submissions.items():
                _warn_of_doubts(path, one, outcomes[seed], len(covered))
            probe = dataclasses.replace(probe, dataset=title, is_reference=own.is_reference)
            _store_row(store, probe, own, submissions, covered, outcomes)
            records += [
                record for by_position in outcomes.values() for record in by_position.values()
            ]
    return records


def _read(
    path: Path, dataset: Dataset, credit: Credit, whole: bool
) -> list[tuple[Credit, dict[int, Submission], dict[tuple[int, int], float]]]:
    """Each row in `path`: how to show it, its solutions by seed, and its machines' scores."""
    if is_export(path):
        rows = read_export(path, dataset.name, dataset.instances)
    else:
        submission = read_submission(path, dataset.instances)
        if not submission.claims:
            raise InputError(f"{path}: holds no solution; is it the right file?")
        if submission.unmatched and not whole and not path.is_dir():
            raise InputError(
                f"{path}: has {submission.unmatched:,} more solutions than {dataset.name} has "
                "instances; is it the right dataset?"
            )
        rows = [ExportedRow(one_line(path.resolve().stem).strip(), "", {0: submission}, {})]
    if len(rows) > 1 and (credit.label or credit.is_reference):
        raise InputError(f"{path}: holds {len(rows):,} solvers; leave out --label and --reference")
    found = []
    for label, hardware, submissions, scores in rows:
        if credit.seed is not None and len(submissions) > 1:
            raise InputError(f"{path}: holds several seeds; leave out --seed")
        if not (label := credit.label or label):
            raise InputError("the row needs a name; give one with --label")
        for one in submissions.values() if credit.seconds is not None else ():
            one.claims.update(
                {at: c._replace(seconds=credit.seconds) for at, c in one.claims.items()}
            )
        if credit.seed is not None:
            submissions = dict.fromkeys([credit.seed], *submissions.values())
            scores = {(at, credit.seed): score for (at, _), score in scores.items()}
        own = credit._replace(label=label, hardware=credit.hardware or hardware)
        found.append((own, submissions, scores))
    return found


def _store_row(
    store: Store,
    column: Cell,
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
            (storable(column.dataset), problem, storable(f"imported:{credit.label}")),
        ).fetchone()
        old, seeds, was_reference, hardware = earlier or (None, "[]", False, "")
        kept = sorted(set(json.loads(seeds)) - outcomes.keys())
        setup = _setup(credit, submissions, old)
        if kept and not credit.hardware:
            setup.facts["options"]["hardware"] = hardware
        cell = dataclasses.replace(
            column,
            problem=problem,
            instances=list(own.values()),
            seeds=[*kept, *outcomes],
            setup=setup,
            is_reference=credit.is_reference or bool(kept and was_reference),
        )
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


def _warn_of_doubts(
    path: Path, submission: Submission, records: dict[int, Record], covered: int
) -> None:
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
    if absent := covered - len(records):
        warn(f"{path}: has no solution for {absent:,} of {covered:,} instances; each is a loss")
    if left_out := len(submission.claims) - len(records) + submission.unmatched:
        warn(f"{path}: left out {left_out:,} solutions or files of other instances; see --limit")


def _setup(
    credit: Credit, submissions: dict[int, Submission], replaces: int | None = None
) -> Setup:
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
