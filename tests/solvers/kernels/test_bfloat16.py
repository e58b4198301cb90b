"""The bfloat16 products, natively and as other processors emulate them."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from easbench.solvers.kernels.jit import kernel
from easbench.solvers.kernels.linear import add_outer_in_bfloat16
from easbench.solvers.kernels.simd import at

def outer(out, a, b, scratch, rows):
    add_outer_in_bfloat16(at(out, 0), at(a, 0), at(b, 0), at(scratch, 0), rows, out.shape[0])

def rounded(x):
    return ((x.view("u4") + 0x8000) & 0xFFFF0000).view("f4")

outer = kernel(outer)
for rows, width in (1, 32), (6, 64), (7, 96):
    a, b = np.random.default_rng(rows).normal(size=(2, rows + 1, width)).astype("f4")
    a[rows] = b[rows] = np.nan
    out = np.ones((width, width), "f4")
    outer(out, a, b, np.zeros_like(a), rows)
    assert np.abs(out - 1 - rounded(a)[:rows].T @ rounded(b)[:rows]).max() < 1e-5
    assert 1e-4 < np.abs(out - 1 - a[:rows].T @ b[:rows]).max() < 0.1
"""


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{}, {"NUMBA_CPU_NAME": "generic"}])
def test_a_product_is_that_of_the_rounded_factors_on_any_processor(tmp_path, setting):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | setting | {"EASBENCH_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, check=True)
