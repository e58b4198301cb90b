import collections

import numba
import numpy as np
import pytest
import torch

from easbench.datasets import load_dataset
from easbench.solvers.kernels import random
from easbench.solvers.learned.eas.pomo.networks.distance_policy import DistancePolicy
from easbench.solvers.learned.eas.sampling.moves import ranked_move, sampled_move, uniform
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation

ENGINES = ["fused", "torch"]


def test_draws_are_those_of_the_compiled_kernels():
    seeds = np.random.default_rng(0).integers(2**64, size=(3, 50), dtype=np.uint64)
    draw = numba.njit(lambda seed, step: random.uniform(seed, step))
    expected = [[[draw(seed, step) for seed in lane] for lane in seeds] for step in range(7)]
    assert np.array_equal(uniform(torch.from_numpy(seeds.view(np.int64)), 7).numpy(), expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_step_of_a_rollout_has_a_draw_of_its_own(generators, engine):
    sampler = DistancePolicy("tsp", 0.0).bind(load_dataset("tsp5", 1).instances, Binding(engine))
    plan = sampler.plan(2400, generators())
    plan.actions[:, :, 0] = 0
    tours = collections.Counter(map(tuple, sampler.rollout(Adaptation(), plan).actions[0]))
    # A policy that knows nothing makes each of the 24 tours 100 times, give or take 10.
    assert len(tours) == 24 and all(60 < count < 140 for count in tours.values())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["tsp7-val", "jssp7x1-val"])
def test_a_rollout_reads_the_row_of_its_last_move_in_its_own_copys_table(
    untrained, generators, name, engine
):
    instances = load_dataset(name, 2).instances
    sampler = untrained(instances[0].problem).bind(instances, Binding(engine, 2, copies=2))
    # Table t all but forces a move from node i to node i + t + 1.
    tables = np.stack([1 + 1e20 * np.roll(np.eye(7), t + 1, 1) for t in range(4)]).astype("f4")
    rolled = sampler.rollout(Adaptation(table=tables, alpha=0.5), sampler.plan(5, generators(2)))
    strides = (np.diff(rolled.actions) % 7).reshape(4, -1)
    assert (strides == np.arange(1, 5)[:, None]).all()


@pytest.mark.parametrize(("draw", "move"), [(2.0**-24, 1), (0.5, 1), (0.51, 3), (1.0, 3)])
def test_no_draw_and_no_rounding_leads_to_a_masked_move(draw, move):
    # They sum to less than 1, and the masked moves are not quite at zero.
    probabilities = torch.tensor([[[1e-6, 0.5, 1e-6, 0.499, 1e-6]]])
    mask = torch.tensor([[[-torch.inf, 0, -torch.inf, 0, -torch.inf]]])
    assert sampled_move(probabilities, mask, torch.tensor([[draw]])).item() == move


def test_a_rank_is_absent_as_soon_as_the_allowed_moves_run_out():
    mask = torch.tensor([0, -torch.inf, 0]).expand(1, 3, 3)
    moves, absent = ranked_move(torch.arange(3) + mask, mask, torch.tensor([[0, 1, 2]]))
    assert moves[0, :2].tolist() == [2, 0] and absent.tolist() == [[False, False, True]]
