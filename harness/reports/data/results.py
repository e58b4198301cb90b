"""The runs of one or more results folders, with their references and gaps."""

import json
import sqlite3
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ....datasets import InputError
from ....datasets.common.errors import prefix_errors
from ....datasets.common.log import warn
from ....datasets.common.words import counted
from ....datasets.problems.reference import Basis
from ...record import Json, Machine
from ...store.database import Selection
from ...store.reading import reading, require_sound_runs
from ...store.reads import are_alike, planned_version, reads_of
from ...store.registration.columns import is_one_set
from .references import add_references

COLUMNS = [
    "dataset",
    "instance",
    "solver",
    "seed",
    "status",
    "objective",
    "reference",
    "gap_percent",
    "wall_seconds",
    "cpu_seconds",
    "solutions",
    "message",
    "problem",
    "reference_kind",
    "bound",
    "iterations",
    "setup_seconds",
    "peak_megabytes",
    "time_limit",
    "iteration_limit",
    "solution_limit",
    "weights",
    "weights_hash",
    "threads",
    "device",
    "machine",
    "finished",
    "passmark",
    "gpu_peak_megabytes",
    "build",
    "provenance",
    "other_cores",
    "size",
    "shape",
    "label",
    "version",
    "machine_score",
]
_RUN_FIELDS = (
    "cell, instance AS instance_id, seed, machine AS machine_id, finished, status, message, "
    "objective, bound, wall_seconds, cpu_seconds, setup_seconds, peak_megabytes, solutions, "
    "iterations, details, cause"
)
# Any stored solution disproves a claim, whether or not its run is shown.
_BEST_FOUND = (
    "best_found FROM instances LEFT JOIN datasets USING (dataset) LEFT JOIN "
    "(SELECT instance, min(objective) AS best_found FROM runs GROUP BY instance) ON instance = id"
)
# Runs that --force replaced are kept under their version, a hyphen and a suffix.
_IS_EARLIER_VERSION = (
    "(version NOT LIKE '%-%' AND EXISTS (SELECT 1 FROM runs JOIN instances "
    "ON instances.id = instance WHERE cell = cells.id AND instances.current))"
)
_NUMBERS = ("objective", "bound", "peak_megabytes", "wall_seconds", "cpu_seconds")
# The paper's own trajectories average at most this many instances.
_CURVES_PER_CELL = 1000
Detail = Literal["tables", "traces", "figures", "whole"]
_HEAVY_FIELDS = {
    "tables": "",
    "traces": ", trace",
    "figures": ", trace, "
    "iif(instance IN (SELECT id FROM instances WHERE drawing IS NOT NULL), solution, NULL) "
    f"AS solution, iif(instance - min(instance) OVER (PARTITION BY cell) < {_CURVES_PER_CELL}, "
    "curves, NULL) AS curves",
    "whole": ", trace, solution, curves",
}


@dataclass
class Results:
    """Runs with their cells and instances. A cell is one solver on one dataset under one budget.

    A cell is `published` if it came with the package, `partial` if it need not cover its dataset,
    and `replaced` if only --history shows it.
    """

    runs: pd.DataFrame
    cells: pd.DataFrame
    instances: pd.DataFrame
    warnings: list[str]

    def frame(self) -> pd.DataFrame:
        """A row for each run, with the public COLUMNS."""
        return self.runs[COLUMNS].reset_index(drop=True)


def load_results(
    folders: Iterable[str | Path],
    selection: Selection | None = None,
    detail: Detail = "figures",
    superseded: bool = False,
    history: bool = False,
) -> Results:
    """The runs in `folders`, merged, with their gaps. Raises InputError.

    `selection` keeps to what one command asked for, and `superseded` adds earlier versions.
    `history` adds just the earlier versions of solvers, and changes no gap.
    `detail` says which traces, curves and solutions to load, as they take most of the memory.
    """
    parts = []
    for folder in {Path(folder).resolve(): folder for folder in folders}.values():
        with reading(folder) as connection, prefix_errors(folder):
            heavy = {"tables": [], "traces": ["trace"]}.get(detail, ["trace", "curves", "solution"])
            require_sound_runs(connection, ["details", *heavy], superseded or history)
            try:
                parts.append(read_store(connection, selection, detail, superseded, history))
            except (pd.errors.DatabaseError, ValueError, LookupError, TypeError) as error:
                raise InputError(
                    f"the store is damaged ({str(error)[-100:]}); restore it from a copy"
                ) from None
    if not parts:
        raise InputError("name at least one results folder")
    results = with_gaps(parts[0] if len(parts) == 1 else merge_results(parts))
    for warning in results.warnings:
        warn(warning)
    return results


def with_gaps(results: Results) -> Results:
    """Add references and gaps to `results`, and a warning if their machines differ."""
    results.runs, refuted = add_references(results.runs, results.cells, results.instances)
    results.warnings += refuted
    machines = sorted(set(results.runs.machine) - {""})
    if len(machines) > 1:
        results.warnings.append(
            f"Times come from different machines and are not comparable: {'; '.join(machines)}."
        )
    return results


def read_store(
    connection: sqlite3.Connection,
    selection: Selection | None,
    detail: Detail,
    superseded: bool,
    history: bool = False,
) -> Results:
    """The runs in one open store, as `load_results` chooses them, but with no references yet."""
    current = "" if superseded else " WHERE current"
    instances = pd.read_sql(
        f"SELECT instances.*, place, {_BEST_FOUND}{current} ORDER BY id", connection, index_col="id"
    )
    instances = instances.astype({"reference": float, "best_found": float, "size": "Int64"})
    instances["basis"] = pd.Series(map(_basis, instances.itertuples()), instances.index, object)
    chosen = f" WHERE current OR {_IS_EARLIER_VERSION}" if history else current
    cells = pd.read_sql(f"SELECT * FROM cells{chosen} ORDER BY id", connection, index_col="id")
    for column in ("seeds", "facts", "conditions"):
        cells[column] = pd.Series([json.loads(text) for text in cells[column]], cells.index, object)
    reads = [reads_of(connection, cell) for cell in cells.index]
    cells["reads"] = pd.Series(reads, cells.index, object)
    replaced = (cells.current == 0) & history
    cells = cells.assign(published=False, partial=replaced, replaced=replaced)
    query = f"SELECT {_RUN_FIELDS}{_HEAVY_FIELDS[detail]} FROM runs"
    chunks = pd.read_sql(query, connection, chunksize=2000)
    runs = pd.concat(map(_compact, chunks), ignore_index=True)
    wanted = np.ones(len(runs), bool)
    if selection is not None:
        cells = cells.loc[list(selection.seeds)].assign(seeds=list(selection.seeds.values()))
        instances = instances[instances.index.isin(selection.instances)]
        asked = [(cell, seed) for cell, seeds in selection.seeds.items() for seed in seeds]
        wanted = pd.MultiIndex.from_frame(runs[["cell", "seed"]]).isin(asked)
    order = cells.index.get_indexer(runs.cell)
    rows = np.lexsort((runs.seed, runs.instance_id, order))
    wanted &= (order >= 0) & runs.instance_id.isin(instances.index).to_numpy()
    runs = runs.iloc[rows[wanted[rows]]]
    machines = {key: json.loads(text) for key, text in connection.execute("SELECT * FROM machines")}
    return Results(_described(runs, cells, instances, machines), cells, instances, [])


def _basis(row: Any) -> Basis | None:
    if not isinstance(row.reference_kind, str):
        return None
    flags = bool(row.reference_proved), bool(row.reference_fixed_fleet)
    return Basis(row.reference_kind, row.reference_source, *flags, row.reference_solver)


def _compact(runs: pd.DataFrame) -> pd.DataFrame:
    """`runs` with numeric types, and with repeated strings shared to save memory."""
    shared = {
        name: runs[name].map(sys.intern) for name in ("finished", "status", "message", "details")
    }
    kinds = dict.fromkeys(_NUMBERS, float) | {"solutions": "Int64", "iterations": "Int64"}
    return runs.assign(**shared).astype(kinds)


def _machine_name(machine: Machine) -> str:
    # An imported run's machine has at most a score.
    cores = machine.get("cores")
    return machine.get("processor", "") + (f" ({counted(cores, 'core')})" if cores else "")


def _described(
    runs: pd.DataFrame, cells: pd.DataFrame, instances: pd.DataFrame, machines: dict[int, Machine]
) -> pd.DataFrame:
    def by_cell(values: Iterable[object], kind: type | str = object) -> pd.Series:
        return pd.Series(list(values), cells.index, kind).loc[runs.cell].set_axis(runs.index)

    def condition(key: str, kind: type | str) -> pd.Series:
        return by_cell((conditions[key] for conditions in cells.conditions), kind)

    names = {key: _machine_name(machine) for key, machine in machines.items()}
    details = {text: json.loads(text) for text in runs.details.unique()}

    def detail(key: str, default: object) -> pd.Series:
        return runs.details.map({text: own.get(key, default) for text, own in details.items()})

    def number(key: str) -> pd.Series:
        texts = pd.Series({text: str(own.get(key)) for text, own in details.items()}, dtype=object)
        return runs.details.map(pd.to_numeric(texts, errors="coerce")).astype(float)

    def of_machine(key: str, default: object) -> pd.Series:
        return runs.machine_id.map({at: own.get(key, default) for at, own in machines.items()})

    per_n = by_cell(("seconds_per_n" in conditions for conditions in cells.conditions), bool)
    return runs.assign(
        dataset=by_cell(cells.dataset),
        problem=by_cell(cells.problem),
        solver=by_cell(cells.solver),
        version=by_cell(cells.version),
        label=by_cell(facts["label"] for facts in cells.facts),
        instance=runs.instance_id.map(instances.name),
        size=runs.instance_id.map(instances["size"]),
        shape=runs.instance_id.map(instances["shape"]),
        time_limit=condition("seconds", float).mask(per_n, number("time_limit")),
        iteration_limit=condition("iterations", "Int64"),
        solution_limit=condition("solutions", "Int64"),
        threads=condition("threads", int),
        weights=detail("weights", "").map(str),
        build=detail("build", "").map(lambda build: str(build or "")),
        gpu_peak_megabytes=number("gpu_peak_megabytes"),
        provenance=by_cell(facts.get("provenance", "") for facts in cells.facts),
        other_cores=number("other_cores"),
        passmark_score=number("passmark_score").fillna(
            by_cell((one.get("passmark", [None])[0] for one in cells.conditions), float)
        ),
        passmark=by_cell(
            "/".join(f"{score:g}" for score in conditions.get("passmark", []))
            for conditions in cells.conditions
        ),
        weights_hash=by_cell(facts["file_hashes"].get("weights", "") for facts in cells.facts),
        device=of_machine("device", ""),
        machine=runs.machine_id.map(names),
        machine_score=of_machine("score", np.nan).astype(float),
        # The factor by which a published run's times have been scaled, if they have.
        time_scale=np.nan,
        versions=of_machine("versions", {}),
    )


def merge_results(parts: list[Results]) -> Results:
    """Merge `parts`. Equal instances and cells become one, and a repeated run counts once."""
    instances: dict[tuple[str, ...], dict[str, Json]] = {}
    cells: list[dict[str, Json]] = []
    # Those that may be one version, depending on the files that they read.
    similar: dict[tuple[str, ...], list[dict[str, Json]]] = {}
    # By dataset: the fingerprints by name, and the place that they came from.
    contents: dict[str, tuple[dict[str, str], object]] = {}
    runs, warnings = [], []
    for number, part in enumerate(parts, start=1):
        clashes = set()
        for dataset, own in part.instances.groupby("dataset"):
            found, place = dict(zip(own.name, own.fingerprint, strict=True)), own.place.iloc[0]
            known, known_place = contents.setdefault(dataset, (found, place))
            if is_one_set(known, known_place, found, place):
                known |= found
            else:
                clashes.add(dataset)
        renamed = {name: f"{name} (folder {number})" for name in clashes}
        warnings += [
            f"{name} holds other instances in folder {number}, so it is shown apart."
            for name in sorted(clashes)
        ]
        instance_ids, cell_ids = {}, {}
        for key, row in part.instances.replace({"dataset": renamed}).to_dict("index").items():
            kept = instances.setdefault((row["dataset"], row["name"]), row | {"id": len(instances)})
            kept["best_found"] = np.fmin(kept["best_found"], row["best_found"])
            instance_ids[key] = kept["id"]
        for key, row in part.cells.replace({"dataset": renamed}).to_dict("index").items():
            place = row["dataset"], row["problem"], str(row["conditions"]), planned_version(row)
            others = similar.setdefault(tuple(map(str, place)), [])
            if not (kept := next((one for one in others if are_alike(one, row)), {})):
                kept = row | {"id": len(cells)}
                cells.append(kept)
                others.append(kept)
            kept["reads"] = row["reads"] | kept["reads"]
            kept["seeds"] = sorted({*kept["seeds"], *row["seeds"]})
            kept["is_reference"] |= row["is_reference"]
            kept["replaced"] &= row["replaced"]
            kept["partial"] &= row["partial"]
            cell_ids[key] = kept["id"]
        moved = part.runs.replace({"dataset": renamed})
        moved["cell"] = moved.cell.map(cell_ids)
        runs.append(moved.assign(instance_id=moved.instance_id.map(instance_ids)))
    merged = pd.concat(runs, ignore_index=True)
    # The first solved run is kept, not the best: choosing by objective would flatter the mean.
    merged = merged.iloc[np.argsort(merged.objective.isna().to_numpy(), kind="stable")]
    key_columns = ["cell", "instance_id", "seed"]
    cell_table, instance_table = (
        pd.DataFrame(rows, columns=["id", *model.columns]).set_index("id")
        for rows, model in ((cells, parts[0].cells), ([*instances.values()], parts[0].instances))
    )
    merged = merged.drop_duplicates(key_columns).sort_values(key_columns)
    return Results(merged, cell_table, instance_table, warnings)
