"""Which value each gap is measured from."""

import numpy as np
import pandas as pd

from ....datasets.common.words import counted
from ....datasets.problems.reference import Basis, ceiling
from ....datasets.references.computed import computed_reference
from ...planning.credits import problem_traits

# Any other kind of reference is shown by its own text.
_WORDING = {
    "optimum": "known optimum",
    "best known": "best known value",
    "solution file": "solution file beside it",
    "solution file, not optimal": "solution file beside it, not optimal",
}
_PROVED = Basis("proved optimum", "runs", proved=True)
_BEST_FOUND = Basis("best found in these runs", "runs")


def add_references(
    runs: pd.DataFrame, cells: pd.DataFrame, instances: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """`runs` with the columns `reference`, `basis`, `reference_kind` and `gap_percent`.

    A reference solver that was asked for comes first. Then come known optima, proofs in these
    runs, other known values, and a fallback solver. A claim that a solution disproves is
    withdrawn, and the warnings that are returned say so.
    """
    values, bases = _known_values(instances)
    shipped = bases.map(lambda basis: bool(basis) and basis.source == "shipped").astype(bool)
    # Published runs may have joined since `best_found` was read.
    best = np.fmin(instances.best_found, runs.groupby("instance_id").objective.min())
    ceilings = ceiling(best)
    runs, warnings = _without_false_claims(runs, np.fmin(ceilings, ceiling(values)))
    beaten = _proved(bases) & (values > ceilings)
    values[beaten], bases[beaten] = best[beaten], _BEST_FOUND
    warnings += [
        f"On {counted(count, 'instance')} of {dataset} a run beats the known optimum, so gaps "
        "there are to the best found; check the rounding."
        for dataset, count in instances.dataset[beaten].value_counts(sort=False).items()
    ]
    # A solver that was wrong once proves nothing anywhere.
    # The earlier versions that --history adds must change no gap.
    cells = cells[~cells.replaced]
    in_use = runs.cell.isin(cells.index)
    doubted = runs.solver.isin(runs.solver[runs.false_optimum & in_use])
    claims = runs[((runs.status == "optimal") | runs.false_optimum) & in_use]
    proofs = claims[~doubted[claims.index]].groupby("instance_id").objective.min()
    proofs = proofs[~_proved(bases)[proofs.index]]
    values[proofs.index], bases[proofs.index] = proofs, _PROVED
    unproved = values.isna() & instances.index.isin(claims.instance_id)
    values[unproved], bases[unproved] = best[unproved], _BEST_FOUND

    solved = runs.assign(proved=(runs.status == "optimal") & ~doubted)[runs.objective.notna()]
    by_cell = dict(iter(solved[["cell", "instance_id", "objective", "proved"]].groupby("cell")))
    for (dataset, problem), group in cells.groupby(["dataset", "problem"], sort=False):
        members = (instances.dataset == dataset) & (instances.problem == problem)
        ran = [cell for cell in group.itertuples() if cell.Index in by_cell]
        asked = [cell for cell in ran if cell.is_reference]
        # A fallback solver must not fill in where shipped values end: the mean would mix them.
        usual = problem_traits(problem, group.facts.iloc[0])["reference_solvers"]
        names = [] if shipped[members].any() else usual
        fallbacks = [cell for name in names for cell in ran if cell.facts["name"] == name]
        for cell in (asked or fallbacks)[:1]:
            own = by_cell[cell.Index]
            means = own.groupby("instance_id").objective.mean()
            if asked:
                values[members], bases[members] = np.nan, None
            means = means[values[means.index].isna()]
            proved = bool(own.proved.all())
            text = f"{cell.solver} (proved optimum)" if proved else cell.solver
            values[means.index], bases[means.index] = means, Basis(text, "runs", proved)
    reference = runs.instance_id.map(values).astype(float)
    return runs.assign(
        reference=reference,
        basis=runs.instance_id.map(bases),
        reference_kind=runs.instance_id.map(bases.map(wording)).fillna(""),
        gap_percent=gap_percent(runs.objective.to_numpy(), reference.to_numpy()),
    ), warnings


def gap_percent(objective: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """By how many percent each `objective` lies above its `reference`."""
    gap = 100 * (objective - reference) / np.where(reference == 0, np.nan, abs(reference))
    return np.where(objective == reference, 0.0, gap)


def wording(basis: Basis | None) -> str:
    """What a table calls a reference with this `basis`; empty for none."""
    if not isinstance(basis, Basis):
        return ""
    return basis.text if basis.source == "runs" else _WORDING.get(basis.text, basis.text)


def _without_false_claims(
    runs: pd.DataFrame, ceilings: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    """`runs` without the optima and bounds that lie above their instances' `ceilings`."""
    runs = runs.reset_index(drop=True)
    ceiling = runs.instance_id.map(ceilings).astype(float)
    optimum, bound = (runs.status == "optimal") & (runs.objective > ceiling), runs.bound > ceiling
    marked = optimum | runs.get("false_optimum", pd.Series(False, runs.index)).eq(True)
    runs, warnings = runs.assign(false_optimum=marked), []
    for wrong, claim in ((optimum, "an optimum"), (bound, "a lower bound")):
        if not wrong.any():
            continue
        note = f"it claimed {claim}, but a better solution is known"
        runs.loc[wrong, "message"] = [f"{m}; {note}" if m else note for m in runs.message[wrong]]
        warnings += [
            f"{solver} claimed {claim} that a better solution disproves, in "
            f"{counted(count, 'run')}; those claims are not used."
            for solver, count in runs.solver[wrong].value_counts(sort=False).items()
        ]
    runs = runs.assign(status=runs.status.mask(optimum, "feasible"), bound=runs.bound.mask(bound))
    return runs, warnings


def _proved(bases: pd.Series) -> pd.Series:
    return bases.map(lambda basis: bool(basis) and basis.proved).astype(bool)


def _known_values(instances: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each instance's value and its basis: as stored, or as shipped now if that is newer."""
    values, bases = [], []
    for row in instances.itertuples():
        basis = row.basis if isinstance(row.basis, Basis) else None
        replaceable = basis is None or basis.source == "shipped"
        shipped = computed_reference(row.problem, row.fingerprint) if replaceable else None
        values.append(shipped.value if shipped else row.reference)
        bases.append(shipped.basis if shipped else basis)
    return pd.Series(values, instances.index, float), pd.Series(bases, instances.index, object)
