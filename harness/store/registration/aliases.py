"""The names under which a stored solver was run, by which a new version finds the old."""

from pathlib import Path
from typing import NamedTuple

from ....solvers.specs.spec import BUDGET_AND_LABEL, split_spec
from ...planning.solver_setup import Facts, Setup
from ...record import IMPORTED
from ...versions.identity import place_of, short_hash
from ..schema import storable


class Alias(NamedTuple):
    """A row of `aliases`. Two that share `typed` or `located` name the same solver."""

    # As typed, the title that it gave the row, and its own `label=` if it has one.
    spec: str
    title: str
    label: str
    # Hashes of the SPEC less its label and budget: as typed, and with its files' locations.
    typed: str
    located: str


def typed_alias(spec: str, facts: Facts) -> Alias:
    """The alias that the text of a `spec` gives, with no knowledge of where its files lie."""
    name, written = (spec, {}) if facts["name"] == IMPORTED else split_spec(spec)
    common = BUDGET_AND_LABEL - facts["options"].keys()
    typed = short_hash([name, {key: text for key, text in written.items() if key not in common}])
    texts = spec, facts["label"], written.get("label", "")
    return Alias(*map(storable, texts), typed, typed)  # type: ignore[call-arg]


def alias_of(setup: Setup, out: Path) -> Alias:
    """The alias of `setup` in the results folder `out`."""
    spec, alias = setup.spec, typed_alias(setup.spec.text, setup.facts)
    if spec.name == IMPORTED:
        return alias
    options = {field.removesuffix("_"): value for field, value in spec.options.items()}
    options |= {key: place_of(path, out) for key, path in setup.files.items() if key in options}
    if environment := spec.common.get("python"):
        options["python"] = place_of(environment.interpreter.parent, out)
    if start := setup.start:
        options["start"] = alias_of(start, out).located, str(start.budget)
    if spec.definition:
        return alias
    name = place_of(Path(spec.name), out) if spec.name.endswith(".py") else spec.name
    return alias._replace(located=short_hash([name, options]))
