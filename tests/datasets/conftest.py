import pytest

from easbench.datasets import load_dataset, read_instance


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file of this name, and returns its path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Saves a file and returns its only instance."""
    return lambda name, content, **options: read_instance(saved(name, content), **options)


@pytest.fixture
def read_set(saved):
    """Saves a file and returns its instances."""
    return lambda name, content, **options: load_dataset(saved(name, content), **options).instances


@pytest.fixture(scope="session")
def vrp_text():
    """A CVRP whose depot is its second node. The routes [1, 2] and [3] cost 20."""
    return (
        "NAME : four\nTYPE : CVRP\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\n"
        "NODE_COORD_SECTION\n1 3 0\n2 0 0\n3 3 4\n4 0 4\n"
        "DEMAND_SECTION\n1 4\n2 0\n3 6\n4 5\nDEPOT_SECTION\n2\n-1\nEOF\n"
    )
