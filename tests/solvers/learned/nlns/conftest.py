import pytest
import torch

from easbench.solvers.learned.nlns.network import Nlns, NlnsConfig
from easbench.solvers.learned.nlns.operators import authors_operators


@pytest.fixture(scope="session")
def authors_data(public_data):
    """The folder of the authors' operators, and of what their program made with them."""
    folder = public_data.parent / "baselines" / "data"
    if not (folder / "nlns_repairs.json").is_file():
        pytest.skip(f"no outputs of the authors' NLNS in {folder}")
    return folder


@pytest.fixture
def random_operators():
    """Four untrained operators, with our additions or as the paper has them."""

    def make(ours, width=24):
        torch.manual_seed(0)
        return Nlns(NlnsConfig("cvrp", authors_operators(20), width, ours, ours))

    return make
