"""L2D's network on one graph: two GIN layers with per-graph norms, then the actor."""

from .....kernels.aliases import FloatPointer, IntPointer, intp
from .....kernels.jit import inlined, routine
from .....kernels.linear import add_rows, add_scaled, affine, clear, copy, residual
from .....kernels.simd import (
    LOG2_E,
    ahead,
    at,
    exp2,
    fma,
    load,
    maximum,
    minimum,
    repeat,
    sqrt,
    store,
    total,
)
from .arrays import FEATURES, STAGES, L2DArrays, StepArrays, parts


@routine
def _sum_over_graph(
    out: FloatPointer, rows: FloatPointer, sources: IntPointer, operations: int, width: int
) -> None:
    for column in range(0, width, 16):
        for operation in range(operations):
            in_job, on_machine = sources[2 * operation], sources[2 * operation + 1]
            own = load(rows, operation * width + column, 16)
            others = load(rows, in_job * width + column, 16) + load(
                rows, on_machine * width + column, 16
            )
            store(out, operation * width + column, own + others)


@routine
def _normalise(work: StepArrays, stage: int, norm: FloatPointer) -> None:
    """Batch norm over the graph's operations, then ReLU."""
    operations, width = work.sources.shape[0], work.summed.shape[1]
    inputs, out, statistics = (
        at(work.linear, stage),
        at(work.outputs, stage),
        at(work.statistics, stage),
    )
    for column in range(0, width, 32):
        # Sums about one of the rows lose no precision when the rows are nearly equal.
        origin, sums, squares = load(inputs, column, 32), repeat(0.0, 32), repeat(0.0, 32)
        for offset in range(column, operations * width, width):
            centred = load(inputs, offset, 32) - origin
            sums, squares = sums + centred, fma(centred, centred, squares)
        shift = sums / operations
        inverse = 1.0 / sqrt(maximum(squares / operations - shift * shift, 0.0) + 1e-5)
        mean = origin + shift
        store(statistics, column, mean)
        store(statistics, width + column, inverse)
        scale, bias = load(norm, column, 32) * inverse, load(norm, width + column, 32)
        for offset in range(column, operations * width, width):
            store(out, offset, maximum(fma(load(inputs, offset, 32) - mean, scale, bias), 0.0))


@inlined
def stage_inputs(work: StepArrays, stage: int) -> FloatPointer:
    """The input [operation, width] of the linear map at this stage, from 1 on."""
    return at(work.summed, 0) if stage == 2 else at(work.outputs, stage - 1)


@routine
def embed(network: L2DArrays, work: StepArrays, lane: int) -> FloatPointer:
    """The embeddings [operation, width] of `work.features[0]`, under the lane's adaptation.

    Each of two GIN layers is h = MLP(h + h[job predecessor] + h[machine predecessor]).
    """
    operations, width = work.sources.shape[0], work.summed.shape[1]
    first, inner, norms, _ = parts(at(network.parameters, 0), width)
    sources, zeros = at(work.sources, 0), at(work.outputs, 0, operations)
    features = at(work.features, 1)
    _sum_over_graph(features, at(work.features, 0), sources, operations, work.features.shape[2])
    affine(
        at(work.linear, 0), features, first, zeros, operations, network.features, width, FEATURES
    )
    _normalise(work, intp(0), norms)
    for stage in range(1, STAGES):
        if stage == 2:
            _sum_over_graph(at(work.summed, 0), at(work.outputs, 1), sources, operations, width)
        weights, inputs = ahead(inner, (stage - 1) * width * width), stage_inputs(work, stage)
        affine(at(work.linear, stage), inputs, weights, zeros, operations, width, width, width)
        _normalise(work, stage, ahead(norms, 2 * stage * width))
    embeddings, adapted = at(work.outputs, STAGES - 1), at(work.adapted, 0)
    if network.layers.shape[0]:
        residual(
            adapted, at(work.adapted, 1), embeddings, at(network.layers, lane), operations, width
        )
        return adapted
    if network.offsets.shape[0]:
        offsets = at(network.offsets, lane)
        for i in range(0, operations * width, 32):
            store(adapted, i, load(embeddings, i, 32) + load(offsets, i, 32))
        return adapted
    return embeddings


@routine
def score_candidates(
    network: L2DArrays, work: StepArrays, embeddings: FloatPointer, count: int
) -> None:
    """work.weights[0, i] = output · tanh(actor([embeddings[candidates[i]], mean embedding]))."""
    operations, width, size = work.sources.shape[0], work.summed.shape[1], work.hidden.shape[1]
    actor = parts(at(network.parameters, 0), width)[3]
    sums, mean = at(work.means, 1), at(work.means, 0)
    clear(sums, width)
    add_rows(sums, embeddings, operations, width)
    clear(mean, width)
    add_scaled(mean, 1.0 / operations, sums, width)
    for i in range(count):
        copy(at(work.rows, 0, i), ahead(embeddings, work.candidates[i] * width), width)
    shared, bias = at(work.shared, 0), ahead(actor, 2 * width * size)
    affine(shared, mean, ahead(actor, width * size), bias, 1, width, size, width)
    affine(at(work.hidden, 0), at(work.rows, 0), actor, shared, count, width, size, width)
    for i in range(count):
        hidden, score = at(work.hidden, i), repeat(0.0, 32)
        for column in range(0, size, 32):
            growth = exp2(minimum(load(hidden, column, 32) * (2 * LOG2_E), 60.0))
            tanh = 1.0 - 2.0 / (growth + 1.0)
            store(hidden, column, tanh)
            score = fma(tanh, load(bias, size + column, 32), score)
        work.weights[0, i] = total(score)
