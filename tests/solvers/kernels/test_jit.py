import os
import resource
import shutil
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from easbench.solvers.kernels.jit import kernel
from easbench.solvers.kernels.random import uniform

@kernel
def first_draw(seed):
    return uniform(seed, 0)

print(int(first_draw(np.uint64(0)) * 2**24), sum(first_draw.stats.cache_hits.values()))
"""


# The top 24 bits of SplitMix64's first output from seed 0.
FIRST_DRAW = 0xE220A8


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path / "script.py"


def draw_and_cache_hits(script, cache, before=None, **settings):
    environment = os.environ | {"EASBENCH_CACHE": str(cache)} | settings
    output = subprocess.check_output(
        [sys.executable, script], env=environment, text=True, preexec_fn=before
    )
    return tuple(map(int, output.split()))


@pytest.mark.slow
def test_kernels_compile_once_into_the_users_cache(script, tmp_path):
    outputs = [draw_and_cache_hits(script, tmp_path / "cache") for _ in range(2)]
    assert outputs == [(FIRST_DRAW, 0), (FIRST_DRAW, 1)]
    assert list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.slow
def test_kernels_run_where_nothing_can_be_written(script, tmp_path):
    (tmp_path / "file").touch()
    assert draw_and_cache_hits(script, tmp_path / "file" / "cache") == (FIRST_DRAW, 0)


@pytest.mark.slow
@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:500] + bytes(99) + old[599:]])
def test_a_damaged_cache_is_compiled_again_and_mended(script, tmp_path, damage):
    draw_and_cache_hits(script, tmp_path / "cache")
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    outputs = [draw_and_cache_hits(script, tmp_path / "cache") for _ in range(2)]
    assert outputs == [(FIRST_DRAW, 0), (FIRST_DRAW, 1)]


@pytest.mark.slow
def test_kernels_run_when_the_caches_disk_is_full(script, tmp_path):
    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert draw_and_cache_hits(script, tmp_path / "cache", full) == (FIRST_DRAW, 0)


@pytest.mark.slow
def test_two_kinds_of_cpu_that_compile_at_once_keep_their_code_apart(script, tmp_path):
    # Each starts from an empty cache, as it would if neither had seen the other's files yet.
    kinds = {"native": {}, "generic": {"NUMBA_CPU_NAME": "generic"}}
    for kind, settings in kinds.items():
        draw_and_cache_hits(script, tmp_path / kind, **settings)
        shutil.copytree(tmp_path / kind, tmp_path / "shared", dirs_exist_ok=True)
    for settings in kinds.values():
        assert draw_and_cache_hits(script, tmp_path / "shared", **settings) == (FIRST_DRAW, 1)


SELECTING = """
import numpy as np
from easbench.solvers.kernels.jit import kernel
from easbench.solvers.kernels.simd import at, bits_less, exp2, load, store_selected

def powers_of_positives(out, values):
    vector = load(at(values, 0), 0, 16)
    return store_selected(at(out, 0), 0, exp2(vector), bits_less(0.0, vector))

out, values = np.zeros(16, "f4"), np.array([-1, 1, -2, 3] * 4, "f4")
print(out[: kernel(powers_of_positives)(out, values)].round(3).tolist())
"""


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"NUMBA_ENABLE_AVX": "0"}, {"NUMBA_CPU_NAME": "generic"}])
def test_kernels_keep_to_the_instructions_that_numba_is_allowed(tmp_path, setting):
    (tmp_path / "script.py").write_text(SELECTING)
    environment = os.environ | setting | {"EASBENCH_CACHE": str(tmp_path)}
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    assert output.decode().strip() == str([2.0, 8.0] * 4)
