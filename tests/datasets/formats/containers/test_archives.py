import io
import os
import zipfile

import numpy as np
import pytest

from easbench.datasets import InputError


def test_an_array_of_objects_runs_no_code(read_set, writers, tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    array = np.array([Hostile()])
    for name, content in (("a.npy", writers.npy(array)), ("a.npz", writers.npz(locs=array))):
        with pytest.raises(InputError, match="could run code"):
            read_set(name, content)
    assert not (tmp_path / "ran").exists()


def test_a_shape_larger_than_its_data_is_refused(read_set):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**5, 2)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    with pytest.raises(InputError, match="do not fit its shape"):
        read_set("a.npy", content.getvalue())


@pytest.mark.slow
def test_a_small_archive_that_unpacks_past_the_limit_is_refused(read_set):
    with zipfile.ZipFile(
        content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as npz:
        npz.writestr("locs.npy", bytes(2**28 + 1))
    with pytest.raises(InputError, match="unpacks to over the limit of 256 MB"):
        read_set("a.npz", content.getvalue())
