import io

import numpy as np
import pytest

from easbench.datasets import InputError, load_dataset
from easbench.datasets.problems.vrp.routefinder import VARIANTS

POINTS = np.array([[[0, 0], [3, 0], [3, 4], [0, 4]]], np.float32)


@pytest.mark.parametrize(
    "change",
    [
        {"backhaul_class": np.full((2, 1), 2), "demand_backhaul": np.eye(2, 5, 1)},
        {"speed": np.full((2, 1), 2.0)},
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


@pytest.mark.parametrize("has_every_array", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
def test_routefinders_two_layouts_hold_each_variant(read, writers, variant, has_every_array):
    (one,) = load_dataset(f"rf-{variant}20-val", 1)
    zeros, first = np.zeros(21), 0 if has_every_array else 1
    pickups = zeros if one.pickups is None else one.pickups
    arrays = {"locs": one.coordinates, "demand_linehaul": one.demands[first:] / 30}
    if has_every_array:
        arrays |= {"demand_backhaul": zeros, "service_time": zeros, "distance_limit": [np.inf]}
        arrays |= {"time_windows": [[0, np.inf]] * 21, "capacity_original": [30], "speed": [1]}
        arrays |= {"open_route": [0], "vehicle_capacity": [1]}
    if pickups.any():
        arrays |= {"demand_backhaul": pickups[first:] / 30, "backhaul_class": [1]}
    if one.time_windows is not None:
        arrays |= {"time_windows": one.time_windows, "service_time": one.service_times}
    arrays |= {"distance_limit": [one.distance_limit]} if one.distance_limit else {}
    arrays |= {"open_route": [1]} if one.open_routes else {}
    content = writers.npz(**{key: np.float32([value]) for key, value in arrays.items()})
    assert read("a.npz", content).fingerprint == one.fingerprint


def test_the_windows_of_nds_and_rl4co_are_read(read, writers):
    windows, services = np.array([[[0, 30], [1, 8], [2, 9], [3, 7]]]), np.array([[0, 1, 2, 3]])
    nds = {"depot_xy": POINTS[:, :1], "node_xy": POINTS[:, 1:], "node_demand": [[4, 6, 5]]}
    nds |= {"depot_tw": windows[:, :1], "node_tw": windows[:, 1:], "node_sd": services[:, 1:]}
    rl4co = {"depot": POINTS[:, 0], "locs": POINTS[:, 1:], "demand": [[4, 6, 5]]}
    rl4co |= {"time_windows": windows, "durations": services}
    for arrays in (nds | {"grid_size": 1}, rl4co):
        instance = read("a.npz", writers.npz(**arrays, capacity=[10]))
        assert instance.time_windows.tolist() == windows[0].tolist()
        assert instance.service_times.tolist() == services[0].tolist()
