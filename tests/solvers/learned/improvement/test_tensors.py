from types import ModuleType

import torch

from easbench.solvers.learned.improvement.tensors import FORBIDDEN, reproducible_inference, sample


def test_sampling_inverts_the_softmax_and_never_gives_a_forbidden_choice():
    logits = torch.tensor([[FORBIDDEN, 0, FORBIDDEN, torch.tensor(3.0).log(), FORBIDDEN]])
    draws = torch.tensor([[0, 0.24, 0.26, 1 - 2**-53]], dtype=torch.float64)
    assert sample(logits, draws).tolist() == [[1, 1, 3, 3]]


def test_inference_uses_one_thread_and_full_precision_and_then_restores_both(monkeypatch):
    # As in torch 2.9 and 2.10, once an LSTM has been put on a GPU.
    monkeypatch.setitem(vars(torch.backends.cudnn), "rnn", ModuleType("torch.backends.cudnn.rnn"))

    def state():
        return torch.get_num_threads(), torch._C._get_fp32_precision_getter("cuda", "rnn") == "tf32"

    threads, precision = state()
    torch.set_num_threads(2)
    try:
        with reproducible_inference():
            assert state() == (1, False)
        assert state() == (2, precision)
    finally:
        torch.set_num_threads(threads)
