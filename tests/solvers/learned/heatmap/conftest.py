import json

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP


@pytest.fixture(scope="session")
def authors_data(public_data):
    """The folder of what the programs of GCN-BS's and DPDP's authors computed."""
    folder = public_data.parent / "baselines" / "data"
    if not folder.is_dir():
        pytest.skip(f"no outputs of the authors' programs in {folder}")
    return folder


@pytest.fixture
def recorded(authors_data):
    """For a problem: what the authors' untrained network gave, and on which two instances."""

    def read(problem):
        record = json.loads((authors_data / f"untrained-gcn-{problem}.json").read_text())
        if problem == "tsp":
            return record, [TSP(coordinates=points) for points in record["coordinates"]]
        return record, [
            CVRP(coordinates=points, demands=demands, capacity=record["capacity"])
            for points, demands in zip(record["coordinates"], record["demands"], strict=True)
        ]

    return read


@pytest.fixture(scope="session")
def random_instance():
    """A uniform instance of so many nodes, with about four customers to a route."""

    def make(problem, size, seed=0):
        generator = np.random.default_rng(seed)
        points = generator.random((size, 2))
        if problem == "tsp":
            return TSP(coordinates=points)
        demands = np.append(0, generator.integers(1, 10, size - 1))
        return CVRP(coordinates=points, demands=demands, capacity=20)

    return make
