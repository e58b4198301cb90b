import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from easbench.solvers.learned.heatmap.networks.graph import make_graph
from easbench.solvers.learned.heatmap.networks.network import Nodes, nodes_of

# On so coarse a grid, points coincide and distances tie.
GRID_POINTS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=14)


@settings(max_examples=60)
@given(GRID_POINTS, st.booleans())
def test_every_node_has_its_edges_once_and_finite_features(points, has_depot):
    size = len(points)
    graph = make_graph(Nodes(np.array(points) / 3, np.zeros(size)), has_depot, 4)
    pairs = {frozenset(pair) for pair in graph.ends.tolist()}
    assert len(pairs) == len(graph.ends) and {len(pair) for pair in pairs} == {2}
    degrees = np.bincount(graph.ends.ravel(), minlength=size)
    assert degrees.min() >= min(4, size - 1) and (not has_depot or degrees[0] == size - 1)
    assert np.isfinite(graph.node_features).all() and np.isfinite(graph.edge_features).all()


def test_a_citys_edges_go_to_its_nearest_and_to_those_it_is_nearest_to(random_instance):
    instance = random_instance("tsp", 40)
    nearest = instance.distances().argsort(1)[:, 1:6]
    expected = {frozenset((city, other)) for city in range(40) for other in nearest[city]}
    assert {frozenset(pair) for pair in make_graph(nodes_of(instance), False, 5).ends} == expected
