"""Updates the reference values that the package ships, from results folders."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import fmean

from ...datasets import InputError
from ...datasets.common.log import warn
from ...datasets.library.sets import VALIDATION_SUFFIX
from ...datasets.problems.registry import distribution
from ...datasets.references.computed import (
    KEY_LENGTH,
    ComputedValue,
    Provenance,
    read_values,
    write_values,
)
from ..reports.data.entries import Entry, entries_of
from ..reports.data.results import load_results

# Integer solvers prove an optimum of scaled distances, which holds to about this precision.
_PROOF_PRECISION = 1e-6


def pack(folders: Iterable[Path], into: Path) -> list[str]:
    """Merge the solved runs in `folders` into the files in `into`; returns a line for each set.

    An instance keeps its best value and its best bound, whether from a run or from the file.
    """
    sets: dict[Path, dict[str, ComputedValue]] = {}
    for folder in folders:
        results = load_results([folder], detail="tables", superseded=True)
        fingerprints = results.instances.fingerprint.to_dict()
        for entry in (entry for entry in entries_of(results) if len(entry.solved)):
            if distribution(entry.dataset.removesuffix(VALIDATION_SUFFIX)) is None:
                warn(f"{folder}: left out {entry.dataset}, which is not a generated set")
                continue
            # Values are looked up in the files whose names start with the problem.
            prefix = "" if entry.dataset.startswith(entry.problem) else f"{entry.problem}-"
            path = into / f"{prefix}{entry.dataset}.toml"
            if path not in sets:
                sets[path] = read_values(path) if path.exists() else {}
            for instance, found in _values_of(entry):
                key = fingerprints[instance][:KEY_LENGTH]
                sets[path][key] = _better(sets[path].get(key, found), found)
    if not sets:
        raise InputError("no solved run on a generated set; run `easbench run references` first")
    for path, values in sets.items():
        write_values(path, values)
    return [_summary(path, list(values.values())) for path, values in sets.items()]


def _values_of(entry: Entry) -> Iterator[tuple[int, ComputedValue]]:
    threads = entry.conditions["threads"]
    budget = entry.budget + (f" on {threads} cores" if entry.budget and threads > 1 else "")
    for run in entry.solved.itertuples():
        provenance = Provenance(entry.facts["label"], budget, run.status == "optimal", run.machine)
        bound = float(run.bound) if run.bound <= run.objective else None  # False for NaN
        yield run.instance_id, ComputedValue(float(run.objective), bound, provenance)


def _better(kept: ComputedValue, found: ComputedValue) -> ComputedValue:
    best = min(
        kept, found, key=lambda one: one.value * (1 - _PROOF_PRECISION * one.provenance.proved)
    )
    bounds = [one.bound for one in (kept, found) if one.bound is not None]
    bounds = [bound for bound in bounds if bound <= best.value]
    return best._replace(bound=None if best.provenance.proved else max(bounds, default=None))


def _summary(path: Path, values: list[ComputedValue]) -> str:
    proved = sum(one.provenance.proved for one in values)
    mean = fmean(one.value for one in values)
    line = f"{path}: {len(values):,} values, {proved:,} proved, mean {mean:.7g}"
    bounds = [one.reference().bound for one in values]
    if proved < len(values) and None not in bounds:
        line += f", mean bound {fmean(bound or 0 for bound in bounds):.7g}"
    return line
