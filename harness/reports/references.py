"""Which value each gap is measured from."""

import numpy as np
import pandas as pd

from ...datasets.computed import computed_reference, is_computed

# Where nothing is known or proved, the first of these that ran stands in. The strongest is first.
_STAND_INS = {"tsp": ("concorde", "lkh"), "cvrp": ("hgs", "pyvrp", "lkh"), "jssp": ("ortools",)}
# Other kinds of reference describe themselves.
_WORDING = {
    "optimum": "known optimum",
    "best known": "best known value",
    "solution file": "solution file beside it",
}


def add_references(
    runs: pd.DataFrame, cells: pd.DataFrame, instances: pd.DataFrame
) -> pd.DataFrame:
    """`runs` with the columns `reference`, `reference_kind` and `gap_percent`.

    A reference solver that was asked for comes first. Then come known optima, proofs in these
    runs, other known values, and a stand-in.
    """
    values, kinds = _known_values(instances)
    shipped = kinds.map(is_computed).astype(bool)
    solved = runs[runs.objective.notna()]
    proofs = solved[solved.status == "optimal"].groupby("instance_id").objective.min()
    proofs = proofs[[not kind.startswith("optimum") for kind in kinds[proofs.index]]]
    kinds = kinds.replace(_WORDING)
    values[proofs.index], kinds[proofs.index] = proofs, "proved optimum"
    by_cell = dict(iter(solved[["cell", "instance_id", "objective", "status"]].groupby("cell")))
    for (dataset, problem), group in cells.groupby(["dataset", "problem"], sort=False):
        members = (instances.dataset == dataset) & (instances.problem == problem)
        ran = [cell for cell in group.itertuples() if cell.Index in by_cell]
        asked = [cell for cell in ran if cell.is_reference]
        # A short run must not pad out the shipped values: the mean gap would mean neither.
        names = () if shipped[members].any() else _STAND_INS[problem]
        stand_ins = [cell for name in names for cell in ran if cell.facts["name"] == name]
        for cell in (asked or stand_ins)[:1]:
            own = by_cell[cell.Index]
            means = own.groupby("instance_id").objective.mean()
            if asked:
                values[members], kinds[members] = np.nan, ""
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


def _known_values(instances: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each instance's value and its kind: as stored, or as shipped now if that is newer."""
    values, kinds = [], []
    for row in instances.itertuples():
        kind = row.reference_kind if isinstance(row.reference_kind, str) else ""
        replaceable = not kind or is_computed(kind)
        shipped = computed_reference(row.problem, row.fingerprint) if replaceable else None
        values.append(shipped.value if shipped else row.reference)
        kinds.append(shipped.kind if shipped else kind)
    return pd.Series(values, instances.index, float), pd.Series(kinds, instances.index, object)
