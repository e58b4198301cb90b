import csv
import io

import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import report


@pytest.fixture(scope="session")
def boxes():
    """Two rectangles. Visited in order they cost 18 and 36; the optima are 14 and 34."""
    corners = ([[0, 0], [x, y], [x, 0], [0, y]] for x, y in ((3, 4), (12, 5)))
    return Dataset("boxes", [TSP(coordinates=points) for points in corners])


@pytest.fixture
def summary():
    """Returns the rows of the CSV report on some folders, by label."""

    def rows(*folders, **options):
        text = report(*folders, format="csv", **options)
        return {row["label"]: row for row in csv.DictReader(io.StringIO(text))}

    return rows
