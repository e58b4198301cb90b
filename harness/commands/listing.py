"""easbench list."""

import tomllib
from collections.abc import Iterator
from typing import Annotated

from typer import Argument

from ...datasets import InputError
from ...datasets.common.errors import nearest
from ...datasets.formats.registry import all_formats
from ...datasets.library.sets import LIBRARIES, PAPER_SETS, instance_files
from ...datasets.problems.cvrp.problem import NDS_SETS
from ...datasets.problems.registry import distribution, problems
from ..terminal import one_line, tell
from . import options as shared

Rows = Iterator[tuple[str, str]]


def show(
    what: Annotated[
        str | None, Argument(metavar="[solvers|datasets|formats|problems|suites|weights]")
    ] = None,
    own: shared.Problems = None,
) -> None:
    """List what can be named in a run."""
    if what is not None and what not in _LISTS:
        raise InputError(
            f"cannot list {what!r}{nearest(what, _LISTS)}; use one of {', '.join(_LISTS)}"
        )
    for title in [what] if what else _LISTS:
        rows = list(_LISTS[title]())
        width = max((len(name) for name, _ in rows), default=0)
        lines = [one_line(f"{name:{width}}  {text}") for name, text in rows]
        print(*(lines if what else [f"{title}:", *lines, ""]), sep="\n")


def _solvers() -> Rows:
    from ...solvers.specs.discovery import catalogue
    from ...solvers.specs.spec import option_types

    found = catalogue()
    for fault in found.faults:
        tell(one_line(f"could not load {fault}"))
    for name, solver in sorted(found.solvers.items()):
        # A dataclass without a docstring is given its signature as one.
        summary = "" if (solver.__doc__ or "").startswith(f"{solver.__name__}(") else solver.__doc__
        yield name, f"[{', '.join(solver.problems)}] {(summary or '').partition(chr(10))[0]}"
        if options := option_types(solver):
            yield "", f"  options: {', '.join(options)}"
        if command := solver.missing():
            yield "", f"  not installed; run: {command}"


def _datasets() -> Rows:
    for name in PAPER_SETS:
        count = getattr(distribution(name), "count", 0)
        yield name, f"{count:,} instances, generated from the paper's seed"
    for name, (*_, count) in NDS_SETS.items():
        yield name, f"{count} instances, generated as for Neural Deconstruction Search"
    yield "rf-cvrp100, rf-ovrpb50, ...", "1,000 instances of each of RouteFinder's 16 variants"
    yield "tsp50, jssp6x6, ...", "other sizes, by the same pattern"
    yield "cvrp-x, tsp500-x, ...", "100 instances with the variety of X, of its sizes or of one"
    yield "tsp100-val, xe1-val, ...", "validation instances of a distribution, from another seed"
    for name in LIBRARIES:
        yield name, f"{len(instance_files(name))} instances, downloaded on first use"


def _formats() -> Rows:
    return ((name, one.description.replace("`", "")) for name, one in all_formats().items())


def _problems() -> Rows:
    return ((name, cls.title or name) for name, cls in problems().items())


def _suites() -> Rows:
    from ..planning.suite_file import built_in_suites

    for name, path in built_in_suites().items():
        yield name, tomllib.loads(path.read_text("utf-8"))["description"]


def _weights() -> Rows:
    from ...solvers.learned.model import all_models
    from ...solvers.learned.weights.files import (
        bundled_weights,
        describe,
        provenance,
        published_weights,
    )

    for name, path in bundled_weights().items():
        description = describe(path)
        assert description is not None
        reduced = ", reduced" if provenance(str(path)) == "ours-reduced" else ""
        label = all_models()[description["policy"]].label
        yield name, f"bundled {label}{reduced}, {path.stat().st_size / 1e6:.1f} MB"
        for stage in description["card"]["stages"]:
            yield "", f"  {stage['command']}"
        for solver, settings in description["settings"].items():
            yield "", f"  {solver}:{','.join(f'{key}={value}' for key, value in settings.items())}"
    labels = {one.name: model.label for model in all_models().values() for one in model.checkpoints}
    for name in published_weights():
        whose = f"{labels[name]}, by its authors" if name in labels else "the paper's checkpoint"
        yield name, f"{whose}, downloaded on first use"


_LISTS = {
    "solvers": _solvers,
    "datasets": _datasets,
    "formats": _formats,
    "problems": _problems,
    "suites": _suites,
    "weights": _weights,
}
