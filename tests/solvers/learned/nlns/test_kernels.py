import json
import math

import numba
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import CVRP, load_dataset
from easbench.solvers.learned.nlns.folding import fold
from easbench.solvers.learned.nlns.kernels import destroy, fragments, policy
from easbench.solvers.learned.nlns.kernels.arrays import ALWAYS, DEPOT_ROW, FIRST_END, OPEN
from easbench.solvers.learned.nlns.neighbourhood import (
    Neighbourhood,
    links_of,
    routes_of,
    starting_routes,
)
from easbench.solvers.learned.nlns.network import Decisions
from easbench.solvers.learned.nlns.operators import Operator
from easbench.solvers.learned.weights.checkpoints import load_network

pytestmark = pytest.mark.slow


def callable_from_python(routine):
    """Only compiled code may call a routine, so compile its body again as an entry point."""
    return numba.njit(_nrt=False)(routine.py_func)


detach, cut = map(callable_from_python, (destroy.detach, destroy.destroy))
find_ends, join = map(callable_from_python, (fragments.find_ends, fragments.join))
mark_allowed = callable_from_python(fragments.mark_allowed)
embed_row, network_logits = map(callable_from_python, (policy.embed_row, policy.network_logits))


def line(demands, capacity=100):
    """Customer i lies at x = i / 10."""
    points = [[node / 10, 0] for node in range(len(demands) + 1)]
    return CVRP(coordinates=points, demands=[0, *demands], capacity=capacity)


def destroyed(instance, routes, customers, weights=None):
    parts = Neighbourhood(instance, [Operator("point", 0.1)], weights)
    links = links_of(routes, instance.size)
    for customer in customers:
        detach(links, customer)
    find_ends(parts.problem, links, parts.ends, False)
    return parts, links


def rows(ends):
    return ends.nodes[DEPOT_ROW : ends.counts[0]].tolist()


def singles(links):
    return np.flatnonzero((links == OPEN).all(0)).tolist()


@pytest.mark.parametrize(
    ("size", "takes_tours", "expected"),
    [
        (3, False, [3, 4, 5]),
        # Two routes at least, and a route counts two more than its customers.
        (1, True, [1, 3, 4, 5]),
        (8, True, [1, 3, 4, 5]),
        (9, True, [1, 2, 3, 4, 5, 7]),
        (99, True, [1, 2, 3, 4, 5, 6, 7, 8, 9]),
    ],
)
def test_destroying_takes_the_nearest_customers_or_their_routes(size, takes_tours, expected):
    parts, links = destroyed(line([1] * 9), [[1, 4], [5, 3], [2, 7], [8, 6, 9]], [])
    cut(parts.problem, links, parts.scratch.nearness, (0.39, 0.5), size, takes_tours)
    assert singles(links) == expected


def test_an_end_has_its_fragments_load_and_state_and_may_join_only_another_that_fits():
    parts, _ = destroyed(line([1, 2, 3, 4, 5, 5], 20), [[1, 2, 3, 4, 5, 6]], [2, 6])
    ends = parts.ends
    assert rows(ends) == [0, 1, 2, 3, 5, 6]
    loads, states = ends.features[rows(ends), 2:].T
    assert loads == pytest.approx([-1, 0.05, 0.1, 0.6, 0.6, 0.25])
    assert states.tolist() == [-1, 3, 1, 2, 2, 1]
    for capacity, expected in ((99, [0, 1, 2, 6]), (17, [0, 1, 2, 6]), (16, [0, 1, 2])):
        mark_allowed(ends, 3, capacity)
        assert ends.nodes[ends.allowed].tolist() == expected


@pytest.mark.parametrize(
    ("origin", "target", "first_and_last"),
    [
        (1, 4, (1, 4)),
        (3, 5, (2, 6)),
        (3, 6, (2, 5)),
        (2, 5, (3, 6)),
        (2, 1, (3, 1)),
        (3, 8, (2, 0)),
        (3, 0, (2, 0)),
        # The roles are exchanged: for a single, and from a first node to a last one.
        (1, 2, (3, 1)),
        (1, 8, (0, 1)),
        (2, 6, (5, 3)),
    ],
)
def test_a_joined_fragment_runs_the_authors_way(origin, target, first_and_last):
    parts, links = destroyed(line([1] * 8), [[1, 2, 3, 4, 5, 6, 7, 8]], [1, 4, 7])
    assert join(links, parts.ends, origin, target, 100) == first_and_last


@given(st.integers(1, 25), st.integers(9, 60), st.floats(0.01, 1), st.integers(0, 2**32))
def test_every_repair_is_feasible_and_has_the_cost_that_it_claims(size, capacity, degree, seed):
    generator = np.random.default_rng(seed)
    instance = CVRP(
        coordinates=generator.integers(5, size=(size + 1, 2)) * 7.3,
        demands=[0, *generator.integers(10, size=size)],
        capacity=capacity,
        rounded=seed % 2 == 0,
    )
    parts = Neighbourhood(instance, [Operator("point", degree), Operator("tour", degree)], None)
    solutions, costs = links_of(starting_routes(parts.problem), size + 1)[None], np.zeros(1)
    parts.apply(parts.draw_jobs(generator, np.zeros(5)), solutions, costs, ALWAYS)
    assert costs[0] == pytest.approx(instance.objective(routes_of(solutions[0])))


@pytest.fixture(scope="module")
def recorded(authors_data):
    return json.loads((authors_data / "nlns_repairs.json").read_text())


def test_the_start_is_the_authors(recorded):
    instances = load_dataset("cvrp100", 4).instances
    for instance, start in zip(instances, recorded["initial_solutions"], strict=True):
        problem = Neighbourhood(instance, [], None).problem
        assert starting_routes(problem) == start["routes"]


@pytest.mark.parametrize("number", range(9))
def test_rows_logits_choices_and_routes_are_the_authors(recorded, authors_data, number):
    case = recorded["repairs"][number]
    network = load_network(authors_data / "nlns" / "altr_C_100" / case["checkpoint"])
    instance = CVRP(**{key: case[key] for key in ("coordinates", "demands", "capacity")})
    rule, nodes, capacity = case["destroy"], case["row_nodes"], case["capacity"]
    parts, links = destroyed(instance, case["routes_before"], [], fold(network))
    ends, scratch = parts.ends, parts.scratch
    for customer in rule.get("customers", ()):
        detach(links, customer)
    if "point" in rule:
        size, takes_tours = int(100 * rule["degree"]), rule["kind"] == "tour"
        cut(parts.problem, links, scratch.nearness, tuple(rule["point"]), size, takes_tours)
    find_ends(parts.problem, links, ends, False)
    assert sorted(rows(ends)) == sorted(node for node in nodes if node is not None)
    ends.counts[1] = case["padding_rows"]

    origin = 0
    for step in case["steps"]:
        assert (origin == 0) == step["origin_was_drawn"]
        origin = origin or nodes[step["origin"]]
        assert origin == nodes[step["origin"]]
        for node in ends.nodes[: ends.counts[0]]:
            embed_row(parts.weights, 0, ends, scratch, node)
        mark_allowed(ends, origin, capacity)
        network_logits(parts.weights, 0, ends, scratch, origin)
        logits = {ends.nodes[row]: ends.logits[row] for row in range(ends.counts[0])}
        logits = {node: logits[node] for row, node in enumerate(logits) if ends.allowed[row]}
        if "logits" in step:
            theirs = zip(nodes, step["logits"], step["allowed"], strict=True)
            assert logits == pytest.approx({n: x for n, x, may in theirs if may}, abs=1e-3)
            features = torch.tensor(step["features"])
            own_rows = [nodes.index(node) for node in rows(ends)]
            assert ends.features[rows(ends)] == pytest.approx(features[own_rows], abs=1e-6)
            each, first = torch.arange(len(nodes)), torch.tensor([step["origin"]])
            decisions = Decisions(features, first, 0 * each, each, torch.ones(len(nodes)))
            assert network.repairer(0)(decisions) == pytest.approx(step["logits"], abs=1e-3)
        target = max(logits, key=logits.get)
        assert target == nodes[step["choice"]]
        mass = sum(math.exp(logit - logits[target]) for logit in logits.values())
        assert 1 / mass == pytest.approx(step["choice_probability"], abs=1e-4)
        _, origin = join(links, ends, origin, target, capacity)
    assert ends.counts[0] == FIRST_END
    assert sorted(routes_of(links)) == sorted(route[1:-1] for route in case["routes_after"])
