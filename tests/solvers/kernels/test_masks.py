import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from easbench.solvers.kernels.jit import kernel
from easbench.solvers.kernels.masks import bits_at_most, prefetch, store_members
from easbench.solvers.kernels.simd import at

def at_most(out, numbers, first, bound):
    prefetch(at(numbers, first))
    return store_members(at(out, 0), first, bits_at_most(at(numbers, 0), first, bound))

at_most, out = kernel(at_most), np.zeros(16, "i4")
for seed in range(50):
    numbers = np.random.default_rng(seed).integers(10, size=32) * 2**33
    for bound in -1, 2**35, 2**40:
        count = at_most(out, numbers, 16, bound)
        assert out[:count].tolist() == [i for i in range(16, 32) if numbers[i] <= bound]
"""


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{}, {"NUMBA_ENABLE_AVX": "0"}])
def test_members_are_listed_in_rising_order_on_any_processor(tmp_path, setting):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | setting | {"EASBENCH_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, check=True)
