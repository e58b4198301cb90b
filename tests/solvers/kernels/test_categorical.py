import numba
import numpy as np
import pytest

from easbench.solvers.kernels.categorical import column_sums, draws_of, sample
from easbench.solvers.kernels.simd import at


@numba.njit
def drawn(weights, count, draw, scratch):
    start, room = at(weights, 0), at(scratch, 0)
    choice = sample(start, count, column_sums(start, count), draw, room)
    return choice, draws_of(choice, start, count, room)


@pytest.mark.parametrize("count", [1, 15, 16, 17, 32, 33, 101])
def test_each_move_has_a_range_of_draws_as_long_as_its_probability(count):
    weights = np.random.default_rng(count).uniform(0.5, 2, count + 16).astype("f4")
    shares, scratch = weights[:count] / weights[:count].sum(), np.zeros(17, "f4")
    draws = np.append(np.linspace(0, 1, 2000, endpoint=False), 1 - 2.0**-24).astype("f4")
    chosen = set()
    for draw in draws:
        choice, (low, high) = drawn(weights, count, draw, scratch)
        assert low - 1e-6 <= draw <= high + 1e-6
        assert high - low == pytest.approx(shares[choice], abs=1e-6)
        chosen.add(choice)
    assert chosen == set(range(count))


@pytest.mark.parametrize("count", [1, 17, 20, 33])
def test_a_draw_rounded_up_to_the_total_never_chooses_the_padding(count):
    choice, _ = drawn(np.ones(64, "f4"), count, np.float32(1), np.zeros(17, "f4"))
    assert choice < count
