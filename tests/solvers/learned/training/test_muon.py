import copy

import pytest
import torch

from easbench.solvers.learned.training.muon import Muon


@pytest.mark.parametrize("shape", [(32, 32), (32, 96), (96, 32)])
def test_it_goes_on_from_the_state_of_torchs_muon_as_that_would(shape):
    generator = torch.Generator().manual_seed(0)
    start, *gradients = torch.randn(5, *shape, generator=generator)

    def descend(matrix, optimiser, gradients):
        for gradient in gradients:
            matrix.grad = gradient.clone()
            optimiser.step()

    theirs = start.clone().requires_grad_()
    reference = torch.optim.Muon([theirs], 0.1, weight_decay=0.2, adjust_lr_fn="match_rms_adamw")
    descend(theirs, reference, gradients[:2])
    halfway = theirs.detach().clone()
    ours, unused = halfway.clone().requires_grad_(), start.clone().requires_grad_()
    muon = Muon([ours], weight_decay=0.2)
    muon.load_state_dict(copy.deepcopy(reference.state_dict()))
    descend(theirs, reference, gradients[2:])
    descend(ours, muon, gradients[2:])
    # The rest is bfloat16's rounding.
    assert (ours - theirs).norm() < 0.03 * (theirs - halfway).norm()

    Muon([unused], weight_decay=0.2).step()
    assert unused.equal(start)
