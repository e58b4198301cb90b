import csv
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import softmax

from easbench.datasets import CVRP, TSP, Infeasible, load_dataset
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers.learned.heatmap.dpdp import StateBeam
from easbench.solvers.learned.heatmap.search import distance_heat, search
from easbench.solvers.routing.plain import plain_rule

PROBLEMS = ["tsp", "cvrp"]


def dpdp(instance, heat, width, threshold=0.0):
    found = search(StateBeam(instance, heat, width, threshold))
    return instance.objective(plain_rule(instance).solution(found.visits)), found


class Entry(NamedTuple):
    visits: tuple
    cost: float
    room: int
    heat: float


def plain_dpdp(instance, heat, width, threshold):
    """The method with lists and sets, and each potential summed afresh. None if it fails."""
    d, size, is_cvrp = instance.distances(), instance.size, instance.problem == "cvrp"
    demands = instance.demands if is_cvrp else np.zeros(size, int)
    p = np.maximum(heat, heat.T) * (1 - np.eye(size))
    w = p / p.sum(0) * p.max(0) * (1 - 0.1 * (d[0] / d[0].max() - 0.5))

    def left(entry):
        return [node for node in range(size) if node not in entry.visits]

    def score(entry):
        return entry.heat + w[left(entry)][:, [0, *left(entry)]].sum()

    def closed(entry):
        return entry.cost + d[entry.visits[-1], 0]

    def moves(group):
        # A route and its reverse tie in cost.
        home = min(group, key=lambda entry: (round(closed(entry), 9), -entry.heat))
        for j in left(home):
            limit = closed(home) + d[0, j] if is_cvrp else np.inf
            if is_cvrp and p[0, j] >= threshold:
                gain = p[0, j] * (0.1 * p[home.visits[-1], 0] if home.visits[-1] else 1)
                room = instance.capacity - demands[j]
                yield Entry((*home.visits, 0, j), limit, room, home.heat + gain)
            direct = [
                Entry((*visits, j), cost + d[i, j], room - demands[j], gained + p[i, j])
                for visits, cost, room, gained in group
                if p[i := visits[-1], j] >= threshold and demands[j] <= room
            ]
            most_room = -1
            for entry in sorted(direct, key=lambda entry: (round(entry.cost, 9), -entry.room)):
                if entry.cost < limit and entry.room > most_room:
                    most_room = entry.room
                    yield entry

    beam = [Entry((0,), 0.0, 0, 0.0)]
    for _ in range(size - 1):
        groups = defaultdict(list)
        for entry in beam:
            groups[frozenset(entry.visits)].append(entry)
        candidates = [entry for group in groups.values() for entry in moves(group)]
        beam = sorted(candidates, key=score, reverse=True)[:width]
    return min((closed(one) for one in beam if p[one.visits[-1], 0] >= threshold), default=None)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(
    ("size", "width", "threshold"), [(12, 1, 0.0), (12, 7, 0.4), (14, 40, 0.2), (70, 2, 0.8)]
)
def test_it_finds_what_the_method_written_plainly_finds(
    random_instance, problem, size, width, threshold
):
    for seed in range(3):
        instance = random_instance(problem, size, seed)
        heat = np.random.default_rng(seed).random((size, size)) ** 2
        cost, found = dpdp(instance, heat, width, threshold)
        expected = plain_dpdp(instance, heat, width, threshold)
        assert (None if found.dead_ends else cost) == pytest.approx(expected)


def optimum(instance):
    costs = []
    for order in itertools.permutations(range(1, instance.size)):
        if instance.problem == "tsp":
            costs.append(instance.objective([0, *order]))
            continue
        for cuts in itertools.product((0, 1), repeat=len(order) - 1):
            stops = ((0, node)[1 - cut :] for node, cut in zip(order, (0, *cuts), strict=True))
            try:
                costs.append(instance.objective(split_routes(itertools.chain(*stops))))
            except Infeasible:
                continue
    return min(costs)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("seed", range(3))
def test_a_beam_that_never_overflows_is_exact_whatever_the_heat_and_the_ties(problem, seed):
    generator = np.random.default_rng(seed)
    # Short whole lengths tie often, and break the triangle inequality.
    lengths = np.triu(generator.integers(1, 6, (6, 6)), 1)
    instance = TSP(matrix=lengths + lengths.T)
    if problem == "cvrp":
        instance = CVRP(matrix=instance.matrix, demands=[0, 2, 3, 5, 1, 4], capacity=8)
    cost, found = dpdp(instance, generator.random((6, 6)), 1000)
    assert found.exhaustive and cost == optimum(instance)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_where_the_heat_allows_no_move_it_goes_on_and_counts_the_dead_ends(
    random_instance, problem
):
    cost, found = dpdp(random_instance(problem, 9), np.zeros((9, 9)), 5, threshold=0.5)
    assert cost > 0 and found.dead_ends == 9


def test_it_finds_the_authors_routes_from_their_logits(recorded):
    record, instances = recorded("cvrp")
    heat = softmax(record["logits_batch_of_two"], axis=-1)[..., 1]
    for expected in record["searches"]:
        at = expected["instance"]
        cost, found = dpdp(instances[at], heat[at], expected["beam"], 1e-5)
        assert cost == pytest.approx(expected["cost"], abs=1e-5)
        # An exhaustive search meets every order and direction of the best routes.
        assert found.exhaustive or [*found.visits, 0] == expected["visits"]


@pytest.mark.parametrize("beams", [("1", "100"), pytest.param(("10000",), marks=pytest.mark.slow)])
def test_it_reaches_the_authors_costs_on_a_hundred_nodes(authors_data, beams):
    rows = [
        row
        for row in csv.DictReader((authors_data / "dpdp_search.csv").read_text().splitlines())
        if (row["score"], row["reproduced"]) == ("heat+potential", "yes") and row["beam"] in beams
    ]
    assert len(rows) >= 4
    datasets = {name: load_dataset(name, 2).instances for name in ("tsp100", "cvrp100")}
    for row in rows:
        instance = datasets[row["dataset"]][int(row["instance"])]
        distances = instance.distances()
        heat = distance_heat(distances) if row["heat"] == "cost" else np.exp(-distances / 0.05)
        if (row["heat"], instance.problem) == ("exp", "cvrp"):
            heat[0] = heat[:, 0] = 0.1 * np.exp(-distances[0])
        cost, found = dpdp(instance, heat, int(row["beam"]), float(row["threshold"] or 0))
        expected = float(row["objective"]) if row["objective"] else None
        assert (None if found.dead_ends else cost) == pytest.approx(expected, abs=1e-5), row
