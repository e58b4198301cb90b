import io

import numpy as np
import pytest

from easbench.datasets import InputError

POINTS = np.array([[[0, 0], [3, 0], [3, 4], [0, 4]]], np.float32)


@pytest.mark.parametrize(
    "change",
    [
        {"open_route": np.array([[False], [True]])},
        {"distance_limit": np.full((2, 1), 3.0)},
        {"demand_backhaul": np.eye(2, 5, 1)},
        {"service_time": np.ones((2, 5))},
        {"time_windows": np.ones((2, 5, 2))},
        {"num_depots": np.full((2, 1), 3)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_of_routefinders_other_problems_is_refused_by_name(read_set, writers, change):
    instances = [writers.random_instance("cvrp", seed) for seed in (0, 1)]
    with pytest.raises(InputError, match=f"{next(iter(change))} changes the problem"):
        read_set("a.npz", writers.routefinder(instances, **change))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"depot": POINTS[:, 0], "prize": np.ones((1, 4))}, "'depot', 'prize' may change"),
        ({"depot": POINTS[:, 0] + 9, "demand": np.ones((1, 4))}, "no capacity"),
        ({"demand": np.ones((1, 4)), "capacity": [5]}, "no depot"),
        ({"demand": np.full((1, 3), 0.33), "capacity": [15]}, "not of whole loads"),
        ({"demand": np.ones((2, 3)), "capacity": [5]}, "does not fit"),
    ],
)
def test_arrays_that_are_no_plain_tsp_or_cvrp_are_refused(read_set, writers, arrays, cause):
    with pytest.raises(InputError, match=cause):
        read_set("a.npz", writers.npz(locs=POINTS, **arrays))


def test_solutions_among_the_arrays_become_references(read, writers):
    arrays = {"demand": [[4, 6, 5]], "capacity": [10], "actions": [[1, 2, 0, 3, 0, 0]]}
    assert read("a.npz", writers.npz(locs=POINTS, **arrays)).reference.value == 20


@pytest.mark.slow
def test_pomos_torch_files_give_the_instances_that_were_saved(read_set, writers):
    import torch

    instances = [writers.random_instance("cvrp", seed, 30) for seed in range(5)]
    tensors = {key: torch.tensor(array) for key, array in writers.pomo_arrays(instances).items()}
    torch.save(tensors, content := io.BytesIO())
    found = read_set("a.pt", content.getvalue())
    assert [one.fingerprint for one in found] == [one.fingerprint for one in instances]
    torch.save(torch.tensor(POINTS), content := io.BytesIO())
    assert read_set("a.pt", content.getvalue())[0].objective([0, 1, 2, 3]) == 14


@pytest.mark.parametrize(
    "extra",
    [{"window": np.ones((1, 4, 2))}, {"is_pickup": np.ones((1, 4))}, {"dists": np.ones((1, 4, 4))}],
)
def test_arrays_beside_the_nodes_that_change_the_problem_are_refused(read, writers, extra):
    arrays = {"nodes": POINTS, "demands": [[0, 4, 6, 5]], "capacities": [10], "dists": [[12, 8]]}
    assert read("a.npz", writers.npz(**arrays, routes=[[1, 2, 0, 3, 0]])).reference.value == 20
    with pytest.raises(InputError, match=f"'{next(iter(extra))}' may change"):
        read("a.npz", writers.npz(**arrays | extra))


def test_the_lengths_beside_closed_points_are_references(read, writers):
    instance = read("a.npz", writers.npz(coords=POINTS[:, [0, 1, 2, 3, 0]] / 4, tour_lens=[3.5]))
    assert instance.objective([0, 1, 2, 3]) == instance.reference.value == 3.5
