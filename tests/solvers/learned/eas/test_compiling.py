import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from easbench.solvers.kernels.random import fill_uniform
fill_uniform(draws := np.zeros((1, 1), "f4"), np.zeros((1, 1), "u8"), 0)
print(int(draws[0, 0] * 2**24), sum(fill_uniform.stats.cache_hits.values()))
"""
# The top 24 bits of SplitMix64's first output from seed 0.
FIRST_DRAW = 0xE220A8


def draw_and_cache_hits(cache):
    environment = os.environ | {"EASBENCH_CACHE": str(cache)}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    return tuple(map(int, output.split()))


def test_kernels_compile_once_into_the_users_cache(tmp_path):
    assert [draw_and_cache_hits(tmp_path) for _ in range(2)] == [(FIRST_DRAW, 0), (FIRST_DRAW, 1)]
    assert list(tmp_path.rglob("*.nbi"))


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert draw_and_cache_hits(tmp_path / "file" / "cache") == (FIRST_DRAW, 0)
