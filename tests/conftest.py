import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's instances, solutions and checkpoints."""
    folder = Path(os.environ.get("EASBENCH_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public test data in {folder}: set EASBENCH_TEST_DATA")
    return folder.resolve()
