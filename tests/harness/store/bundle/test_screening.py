import gzip
import io
import pickle

import numpy as np
import pytest

from easbench.harness.store.bundle.screening import first_mention


def npz(**arrays):
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode() * 9),
        lambda text: pickle.dumps({"by": text}),
        lambda text: npz(note=np.array([text])),
        lambda text: npz(**{text: np.zeros(3)}),
    ],
)
def test_a_name_is_found_however_the_file_is_stored(ada, tmp_path, encode):
    (path := tmp_path / "file").write_bytes(encode("COMMENT: by Lovelace, 1843"))
    assert "by Lovelace" in first_mention(path, home_only=False)
    assert not first_mention(path, home_only=True)
    path.write_bytes(encode(f"from {ada}/x"))
    assert "u analyst/x" in first_mention(path, home_only=True)


def test_a_short_name_is_not_found_by_chance_among_numbers(tmp_path, monkeypatch):
    monkeypatch.setenv("LOGNAME", "li")
    np.save(tmp_path / "set.npy", np.random.default_rng(0).random(100_000))
    assert b"li" in (tmp_path / "set.npy").read_bytes()
    assert not first_mention(tmp_path / "set.npy", home_only=False)
