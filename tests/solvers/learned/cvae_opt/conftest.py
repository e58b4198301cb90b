import numpy as np
import pytest
import torch


@pytest.fixture(scope="session")
def authors_data(public_data):
    """The folder of the authors' weights, and of what their program made with them."""
    folder = public_data.parent / "baselines" / "data" / "cvae-opt"
    if not folder.is_dir():
        pytest.skip(f"no outputs of the authors' CVAE-Opt in {folder}")
    return folder


@pytest.fixture
def checkpoint(tmp_path):
    """Writes random weights in the authors' layout, and returns the file and the state dict."""

    def write(problem, width=12, latent=5, **entries):
        features, generator = 4 if problem == "cvrp" else 2, torch.Generator().manual_seed(0)
        shapes = {}
        for name, outputs, inputs in (
            ("decoder.instance_embedding.embed", width, features),
            ("decoder.reference_embedding.embed", width, features),
            ("decoder.pointer.fc1", 2 * width, 2 * width + latent),
            ("decoder.pointer.fc2", width, 2 * width),
            ("encoder.fc1", latent, width),
            ("encoder.fc2", latent, width),
        ):
            shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
        for name, inputs in (("decoder.rnn", width), ("encoder.gru_decoder", 2 * width)):
            for side, count in (("ih", inputs), ("hh", width)):
                shapes[f"{name}.weight_{side}_l0"] = (3 * width, count)
                shapes[f"{name}.bias_{side}_l0"] = (3 * width,)
        for name in ("decoder.encoder_attn", "decoder.pointer"):
            shapes |= {f"{name}.W": (1, 2 * width, width), f"{name}.v": (1, width, 1)}
        state = {
            name: torch.randn(shape, generator=generator) * 1.5 / shape[-1] ** 0.5
            for name, shape in shapes.items()
        }
        # As in the published files: a NumPy scalar, a class, and torch's older layout.
        content = {"parameters": state, "Z_bound": np.float64(0.75), "model": torch.nn.GRU}
        path = tmp_path / f"{problem}.pt"
        torch.save(content | entries, path, _use_new_zipfile_serialization=False)
        return path, state

    return write
