import itertools
from collections import Counter

import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run
from easbench.solvers.learned.cvae_opt.search import Evolution, three_others


class RandomKeys:
    """A latent space whose vectors are sort keys. It keeps all that it decodes."""

    bound, dimensions = 0.5, 11

    def __init__(self, chunk=4):
        (self.instance,), self.chunk, self.seen = load_dataset("tsp12-val", 1).instances, chunk, []

    def decode(self, latents):
        self.seen += latents.tolist()
        return np.pad(1 + latents.argsort(1, kind="stable"), [(0, 0), (1, 1)])


def search(space, budget, evolution=None, **run):
    evolution = evolution or Evolution(10, 0.8)
    return evolution.search(space, Run(budget, **run), np.random.default_rng(0))


def test_every_three_distinct_others_are_equally_likely():
    generator = np.random.default_rng(0)
    draws = Counter(
        (member, *others)
        for _ in range(2400)
        for member, others in enumerate(three_others(5, generator).T.tolist())
    )
    assert draws.keys() == set(itertools.permutations(range(5), 4))
    assert 60 < min(draws.values()) < max(draws.values()) < 140


def test_a_trial_is_a_mutant_of_three_others_in_all_but_a_few_coordinates():
    members = np.array([1.0, 10, 100, 1000])[:, None].repeat(4000, axis=1)
    trials = Evolution(4).trials(members, np.random.default_rng(0))
    for member, trial in zip(members[:, 0], trials, strict=True):
        others = itertools.permutations(set(members[:, 0]) - {member})
        (mutant,) = set(trial) - {member}
        assert mutant in [a + 0.3 * (b - c) for a, b, c in others]
        assert np.mean(trial == member) == pytest.approx(0.05, abs=0.01)


def test_a_member_gives_way_only_to_a_trial_that_is_strictly_cheaper():
    generations = []

    class Watched(Evolution):
        def trials(self, members, generator):
            generations.append(members.copy())
            return super().trials(members, generator)

    space = RandomKeys()
    search(space, Budget(iterations=60), Watched(10, 0.3))
    trials = np.reshape(space.seen, (60, 10, 11))

    def costs(latents):
        sequences = space.decode(latents)
        return space.instance.distances()[sequences[:, :-1], sequences[:, 1:]].sum(1)

    assert (generations[1] == trials[0]).all() and abs(trials).max() == 0.5
    for before, trial, after in zip(generations[1:], trials[1:], generations[2:], strict=False):
        assert (after == np.where((costs(trial) < costs(before))[:, None], trial, before)).all()


@pytest.mark.parametrize(
    ("budget", "generations", "solutions"),
    [
        (Budget(iterations=7), 7, 70),
        (Budget(solutions=25), 3, 25),
        (Budget(), 300, 3000),
        # However short the time, there is a solution.
        (Budget(seconds=1e-9), 1, 4),
    ],
)
def test_the_search_spends_its_budget_and_returns_the_best_seen(budget, generations, solutions):
    space, reported = RandomKeys(), []
    result = search(space, budget, on_incumbent=reported.append)
    assert (result.iterations, result.solutions) == (generations, solutions)
    assert len(space.seen) == solutions and reported[-1] == result.solution
    least = min(space.instance.objective(tour[:-1]) for tour in space.decode(np.array(space.seen)))
    assert space.instance.objective(result.solution) == pytest.approx(least)


def test_the_size_of_a_chunk_changes_nothing():
    first, second = (search(RandomKeys(chunk), Budget(iterations=20)) for chunk in (3, 99))
    assert first == second
