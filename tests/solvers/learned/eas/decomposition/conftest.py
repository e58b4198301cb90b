import pytest

from easbench.solvers.learned.eas.decomposition.problems import DECOMPOSABLE


@pytest.fixture
def whole_of():
    """The given solution of an instance, or else its start, ready to be cut."""
    return lambda instance, start=None: DECOMPOSABLE[instance.problem](
        instance, start, {"size": 4}, False
    )
