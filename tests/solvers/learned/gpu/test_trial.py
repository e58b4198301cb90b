import pytest

from easbench.datasets.problems.registry import problems
from easbench.datasets.problems.user_classes import is_built_in
from easbench.solvers.learned.gpu.trial import small_instances


@pytest.mark.parametrize("problem", [name for name, cls in problems().items() if is_built_in(cls)])
def test_every_problem_has_small_instances_that_can_share_a_batch(problem):
    instances = small_instances(problem, 3)
    assert {(one.problem, one.size) for one in instances} == {(problem, instances[0].size)}
    assert len({one.fingerprint for one in instances}) == 3
