"""The gradient of one move's log-probability under L2D, straight after its forward pass."""

from .....kernels.aliases import FloatPointer
from .....kernels.jit import routine
from .....kernels.linear import (
    add_outer,
    add_product,
    add_rows,
    add_scaled,
    clear,
    copy,
    residual_backward,
)
from .....kernels.simd import ahead, at, fma, load, repeat, store, where_positive
from .arrays import EMBEDDINGS, FEATURES, LAYER, POLICY, STAGES, L2DArrays, StepArrays, parts
from .forward import stage_inputs


@routine
def _actor_backward(
    gradient: FloatPointer,
    target: int,
    network: L2DArrays,
    work: StepArrays,
    count: int,
    choice: int,
) -> None:
    """Leave the embeddings' gradient in `work.d_rows[0]`."""
    operations, width, size = work.sources.shape[0], work.summed.shape[1], work.hidden.shape[1]
    output = ahead(parts(at(network.parameters, 0), width)[3], (2 * width + 1) * size)
    d_actor = parts(gradient, width)[3]
    for i in range(count):
        term, hidden = (i == choice) - work.weights[1, i], at(work.hidden, i)
        if target == POLICY:
            add_scaled(ahead(d_actor, (2 * width + 1) * size), term, hidden, size)
        for column in range(0, size, 32):
            tanh = load(hidden, column, 32)
            store(hidden, column, load(output, column, 32) * (1.0 - tanh * tanh) * term)
    d_hidden, d_shared = at(work.hidden, 0), at(work.shared, 0)
    clear(d_shared, 4 * size)
    add_rows(d_shared, d_hidden, count, size)
    if target == POLICY:
        add_outer(d_actor, at(work.rows, 0), d_hidden, count, width, size)
        add_outer(ahead(d_actor, width * size), at(work.means, 0), d_shared, 1, width, size)
        add_scaled(ahead(d_actor, 2 * width * size), 1.0, d_shared, size)
    d_candidates, d_mean, d_rows = at(work.rows, 1), at(work.means, 1), at(work.d_rows, 0)
    clear(d_candidates, (count + 3) * width)
    clear(d_mean, 4 * width)
    add_product(d_candidates, d_hidden, at(network.actor_transposed, 0), count, size, width)
    add_product(d_mean, d_shared, at(network.actor_transposed, 1), 1, size, width)
    for column in range(0, width, 32):
        share = load(d_mean, column, 32) / operations
        for offset in range(column, operations * width, width):
            store(d_rows, offset, share)
    for i in range(count):
        add_scaled(ahead(d_rows, work.candidates[i] * width), 1.0, at(work.rows, 1, i), width)


@routine
def _normalise_backward(
    d_rows: FloatPointer, d_norm: FloatPointer, norm: FloatPointer, work: StepArrays, stage: int
) -> None:
    operations, width = work.sources.shape[0], work.summed.shape[1]
    inputs, out, statistics = (
        at(work.linear, stage),
        at(work.outputs, stage),
        at(work.statistics, stage),
    )
    for column in range(0, width, 32):
        mean, inverse = load(statistics, column, 32), load(statistics, width + column, 32)
        d_scale, d_shift = repeat(0.0, 32), repeat(0.0, 32)
        for offset in range(column, operations * width, width):
            d_out = where_positive(load(out, offset, 32), load(d_rows, offset, 32))
            standard = (load(inputs, offset, 32) - mean) * inverse
            store(d_rows, offset, d_out)
            store(inputs, offset, standard)
            d_scale, d_shift = fma(d_out, standard, d_scale), d_shift + d_out
        store(d_norm, column, load(d_norm, column, 32) + d_scale)
        store(d_norm, width + column, load(d_norm, width + column, 32) + d_shift)
        scale = load(norm, column, 32) * inverse
        d_scale, d_shift = d_scale / operations, d_shift / operations
        for offset in range(column, operations * width, width):
            common = fma(load(inputs, offset, 32), d_scale, d_shift)
            store(d_rows, offset, (load(d_rows, offset, 32) - common) * scale)


@routine
def _embed_backward(gradient: FloatPointer, network: L2DArrays, work: StepArrays) -> None:
    operations, width = work.sources.shape[0], work.summed.shape[1]
    norms = parts(at(network.parameters, 0), width)[2]
    d_first, d_inner, d_norms, _ = parts(gradient, width)
    d_rows, d_inputs, sources = at(work.d_rows, 0), at(work.d_rows, 1), at(work.sources, 0)
    for stage in range(STAGES - 1, -1, -1):
        norm = 2 * stage * width
        _normalise_backward(d_rows, ahead(d_norms, norm), ahead(norms, norm), work, stage)
        if stage == 0:
            break
        d_weights = ahead(d_inner, (stage - 1) * width * width)
        add_outer(d_weights, stage_inputs(work, stage), d_rows, operations, width, width)
        clear(d_inputs, (operations + 3) * width)
        add_product(
            d_inputs, d_rows, at(network.inner_transposed, stage - 1), operations, width, width
        )
        if stage == 2:
            copy(d_rows, d_inputs, operations * width)
            for edge in range(2 * operations):
                if sources[edge] < operations:
                    upstream = ahead(d_inputs, edge // 2 * width)
                    add_scaled(ahead(d_rows, sources[edge] * width), 1.0, upstream, width)
        else:
            d_rows, d_inputs = d_inputs, d_rows
    add_outer(d_first, at(work.features, 1), d_rows, operations, FEATURES, width)


@routine
def add_move_gradient(
    gradient: FloatPointer,
    target: int,
    network: L2DArrays,
    work: StepArrays,
    count: int,
    choice: int,
) -> None:
    """Add to `gradient` that of log softmax(scores)[choice], among `count` candidates.

    `target` says by what: the offsets [operation, width], the added layer [2, width + 1, width], or
    the vector of all parameters.
    """
    operations, width = work.sources.shape[0], work.summed.shape[1]
    _actor_backward(gradient, target, network, work, count, choice)
    d_rows = at(work.d_rows, 0)
    if target == EMBEDDINGS:
        add_scaled(gradient, 1.0, d_rows, operations * width)
    elif target == LAYER:
        saved = at(work.outputs, STAGES - 1), at(work.adapted, 1), at(work.layer_transposed, 0)
        residual_backward(gradient, d_rows, at(work.d_rows, 1), saved, operations, width, False)
    else:
        _embed_backward(gradient, network, work)
