import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets.formats.routing.loads import routing_of


@given(st.lists(st.integers(1, 100), min_size=1, max_size=20), st.integers(0, 20_000))
def test_float32_fractions_give_back_their_whole_demands(demands, spare):
    demands, capacity = np.array([0, 1, *demands]), max(demands) + spare
    fractions = demands.astype(np.float32) / np.float32(capacity)
    instance = routing_of("", np.zeros((len(demands), 2)), fractions, 1)
    assert (instance.demands.tolist(), instance.capacity) == (demands.tolist(), capacity)
