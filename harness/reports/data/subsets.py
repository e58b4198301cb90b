"""Extra columns for subsets of a dataset, so that a column's means are over the same instances."""

import pandas as pd

from .results import Results


def split_by_coverage(results: Results) -> Results:
    """`results`, with one more column for each subset of a dataset that a partial cell ran.

    Such a cell appears in just the columns whose every instance it ran. Other cells appear in all.
    """
    if not results.cells.partial.any():
        return results
    runs, cells, instances = [results.runs], [results.cells], [results.instances]
    covered = {cell: frozenset(own) for cell, own in results.runs.groupby("cell").instance_id}
    covered = {cell: covered[cell] for cell in results.cells.index[results.cells.partial]}
    short: list[int] = []
    next_cell, next_instance = cells[0].index.max() + 1, instances[0].index.max() + 1
    for (dataset, problem), group in results.cells.groupby(["dataset", "problem"], sort=False):
        whole = instances[0][(instances[0].dataset == dataset) & (instances[0].problem == problem)]
        lacking = [cell for cell in group.index if len(covered.get(cell, whole)) < len(whole)]
        short += lacking
        titles: list[str] = []
        for subset in sorted(
            dict.fromkeys(map(covered.__getitem__, lacking)), key=len, reverse=True
        ):
            title = _title(dataset, subset, list(whole.index), titles)
            titles.append(title)
            members = group[[covered.get(cell, subset) >= subset for cell in group.index]]
            cell_ids = {cell: next_cell + i for i, cell in enumerate(members.index)}
            instance_ids = {one: next_instance + i for i, one in enumerate(sorted(subset))}
            next_cell, next_instance = next_cell + len(members), next_instance + len(subset)
            own = runs[0][runs[0].cell.isin(cell_ids) & runs[0].instance_id.isin(subset)]
            runs.append(
                own.assign(
                    dataset=title,
                    cell=own.cell.map(cell_ids),
                    instance_id=own.instance_id.map(instance_ids),
                )
            )
            cells.append(members.assign(dataset=title).rename(index=cell_ids))
            chosen = whole.loc[sorted(subset)].assign(dataset=title, drawing=None)
            instances.append(chosen.rename(index=instance_ids))
    runs[0], cells[0] = runs[0][~runs[0].cell.isin(short)], cells[0].drop(index=short)
    # A subset's column follows that of its set.
    ranks = {name: rank for rank, name in enumerate(results.cells.whole_set.unique())}
    ordered = pd.concat(cells).sort_values("whole_set", key=lambda s: s.map(ranks), kind="stable")
    return Results(
        pd.concat(runs, ignore_index=True), ordered, pd.concat(instances), results.warnings
    )


def _title(dataset: str, subset: frozenset[int], whole: list[int], taken: list[str]) -> str:
    if subset == set(whole[: len(subset)]):
        return f"first {len(subset):,} of {dataset}"
    return f"subset {len(taken) + 1} of {dataset}"
