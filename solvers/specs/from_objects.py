"""The Specs for what a user gives as a solver, in a suite file or from Python."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator, Mapping

from ...datasets import InputError
from ...datasets.common.errors import prefix_errors
from ..adapters.assignments import assignments_in, modules_shared_with
from ..adapters.definitions import define
from ..base import Solver
from .discovery import catalogue
from .spec import Spec, make_spec, option_types, spec_text, split_spec

# From a key and the value that was written for it to the value to use. The solver's own is "name".
Locator = Callable[[str, object], object]


def specs_of(entry: object, locate: Locator = lambda key, value: value) -> Iterator[Spec]:
    """The Spec of a text or an object, or one for each point that a dictionary's lists sweep.

    A dictionary has the solver under `name`, and its options beside that. Raises InputError.
    """
    if isinstance(entry, Spec):
        yield entry
    elif isinstance(entry, str | os.PathLike):
        yield _spec(*split_spec(text := os.fspath(entry)), locate, text)
    elif not isinstance(entry, Mapping):
        yield _spec(entry, {}, locate)
    elif "name" not in entry:
        raise InputError('each solver must be a SPEC in quotes, or a table with name = "..."')
    else:
        options = {key.replace("-", "_"): value for key, value in entry.items() if key != "name"}
        axes = [value if isinstance(value, list) else [value] for value in options.values()]
        if not all(axes):
            raise InputError(f"{entry['name']}: an option has an empty list; give it a value")
        for point in itertools.product(*axes):
            yield _spec(entry["name"], dict(zip(options, point, strict=True)), locate)


def number_namesakes(specs: list[Spec]) -> list[Spec]:
    """`specs`, with a number on each object that has the text of a different one before it."""
    solvers: dict[str, list[object]] = {}
    result = []
    for spec in specs:
        start = spec.common.get("start")
        digests = [one and one.definition and one.definition.digest for one in (spec, start)]
        if digests not in (known := solvers.setdefault(spec.text, [])):
            known.append(digests)
        if number := known.index(digests):
            name, values = split_spec(spec.text)
            text = spec_text(f"{name} ({number + 1})", values)
            spec = dataclasses.replace(spec, text=text)
        result.append(spec)
    return result


def _spec(solver: object, values: Mapping[str, object], locate: Locator, text: str = "") -> Spec:
    name, own = _name_and_options(solver)
    values, definition = own | dict(values), None if name else define(solver)
    if definition:
        is_taken = definition.name in catalogue().solvers
        name = f"my-{definition.name}" if is_taken else definition.name
    located = {key: locate(key, value) for key, value in values.items()}

    def start() -> Spec:
        return next(specs_of(values["start"], locate))

    is_text = isinstance(values.get("start", ""), str | int | float)
    text = text or spec_text(name, values if is_text else values | {"start": start().text})
    spec = make_spec(text, str(locate("name", name)), located, definition, start)
    used = definition.modules if definition else modules_shared_with(spec.build().sources())
    with prefix_errors(text):
        return dataclasses.replace(spec, assignments=assignments_in(used))


def _name_and_options(solver: object) -> tuple[str, dict[str, object]]:
    """The name that a SPEC has for `solver`, empty if there is none, and an object's options."""
    if isinstance(solver, str | os.PathLike):
        return os.fspath(solver) or " ", {}
    kind = solver if isinstance(solver, type) else type(solver)
    name = next((name for name, known in catalogue().solvers.items() if known is kind), "")
    if not isinstance(solver, Solver):
        return name, {}
    options: dict[str, object] = {
        key: value
        for key, (field, _, default) in option_types(kind).items()
        if isinstance(value := getattr(solver, field, None), str | int | float | os.PathLike)
        and value != default
    }
    loaded = vars(solver).get("_loaded_from")
    if (name or loaded) and getattr(solver, "policy", None) and "policy" not in options:
        raise InputError(f"{solver.name}: `run` takes no policy as an object; give its file")
    if loaded:
        return loaded.name, {**split_spec(loaded.text)[1], **options}
    return name, options
