"""Which value each gap is measured from."""

import numpy as np
import pandas as pd

# Where nothing is published or proved, the first of these that ran stands in, as in the paper.
_STAND_INS = {"tsp": ("concorde", "lkh"), "cvrp": ("lkh", "hgs"), "jssp": ("ortools",)}
_KINDS = {
    "optimum": "known optimum",
    "best known": "best known value",
    "solution file": "solution file beside it",
}


def add_references(
    runs: pd.DataFrame, cells: pd.DataFrame, instances: pd.DataFrame
) -> pd.DataFrame:
    """A reference asked for comes first; then known values, proofs in these runs, a stand-in."""
    values = instances.reference.copy()
    kinds = instances.reference_kind.map(_KINDS).astype(object)
    solved = runs[runs.objective.notna()]
    proofs = solved[solved.status == "optimal"].groupby("instance_id").objective.min()
    proofs = proofs[kinds[proofs.index] != _KINDS["optimum"]]
    values[proofs.index], kinds[proofs.index] = proofs, "proved optimum"
    by_cell = dict(iter(solved[["cell", "instance_id", "objective", "status"]].groupby("cell")))
    for (dataset, problem), group in cells.groupby(["dataset", "problem"], sort=False):
        ran = [cell for cell in group.itertuples() if cell.Index in by_cell]
        asked = [cell for cell in ran if cell.is_reference]
        stand_ins = [
            cell for name in _STAND_INS[problem] for cell in ran if cell.facts["name"] == name
        ]
        for cell in (asked or stand_ins)[:1]:
            own = by_cell[cell.Index]
            means = own.groupby("instance_id").objective.mean()
            if asked:
                members = (instances.dataset == dataset) & (instances.problem == problem)
                values[members], kinds[members] = np.nan, None
            means = means[values[means.index].isna()]
            proved = " (proved optimum)" if (own.status == "optimal").all() else ""
            values[means.index], kinds[means.index] = means, cell.solver + proved
    reference = runs.instance_id.map(values).astype(float)
    gap = 100 * (runs.objective - reference) / reference.where(reference != 0)
    return runs.assign(
        reference=reference,
        reference_kind=runs.instance_id.map(kinds).fillna(""),
        gap_percent=gap.mask(runs.objective == reference, 0.0),
    )
