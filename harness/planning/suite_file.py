"""Reading a suite file: its keys, its sweeps, and paths relative to it."""

import glob
import math
import os
import shlex
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from ...datasets import InputError
from ...datasets.common.errors import nearest, prefix_errors
from ...datasets.library.sets import is_built_in
from ...datasets.problems.registry import load_problems
from ...solvers.specs.from_objects import specs_of
from ...solvers.specs.spec import Spec
from .settings import PART_KEYS, SUITE_KEYS, Values, checked, several
from .table_shape import Shape, make_shape, shape_fields
from .toml_file import read_toml

FORMAT = 1
_MAX_ROWS = 10_000


def built_in_suites() -> dict[str, Path]:
    """The file of each suite that comes with easbench, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("suites").glob("*.toml"))}


def find_suite(name: str | Path) -> Path:
    """The file of the built-in suite `name`, or else that path. Raises InputError for neither."""
    path = built_in_suites().get(str(name)) or Path(name).expanduser()
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises on a name that is too long)
        hint = nearest(str(name), built_in_suites())
        raise InputError(f"{name}: no such suite or file{hint}; see `easbench list suites`")
    return path


def read_suite_file(path: Path) -> Values:
    """The checked values of the file at `path`, with one part at least. Raises InputError."""
    with prefix_errors(path):
        raw = read_toml(path, "docs/running.md")
        if isinstance(raw.get("format"), int) and raw["format"] > FORMAT:
            raise InputError(
                f"suite format {raw['format']} is newer than {FORMAT}; upgrade easbench"
            )
        # First, since the other keys may name their sets and formats.
        for file in checked({"problem": raw.get("problem")}, SUITE_KEYS).get("problem", ()):
            load_problems(path.parent / Path(str(file)).expanduser())
        for table in (raw, *(raw["part"] if isinstance(raw.get("part"), list) else ())):
            for key in ("instance_format", "instance-format"):
                if isinstance(table, dict) and str(table.get(key)).endswith(".py"):
                    table[key] = _near(str(table[key]), path.parent)
        values = checked(raw, SUITE_KEYS)
        values["part"] = [checked(part, PART_KEYS) for part in values.get("part", [{}])]
        values["table"] = [shape_fields(table) for table in values.get("table", ())]
        _check_row_count(values)
        for table in (values, *values["part"]):
            _resolve(table, path.parent)
        if "out" in values:
            values["out"] = str(path.parent / Path(values["out"]).expanduser())
    return values


def shapes_of(suite: str | Path | None, flags: Mapping[str, object]) -> list[Shape]:
    """The tables of `suite`, or else one, with `flags` laid over each. Raises InputError.

    With a suite, the flag `label` chooses among its tables.
    """
    fields = shape_fields(flags)
    if suite is None:
        return [make_shape(fields)]
    path = find_suite(suite)
    with prefix_errors(path):
        # Its solvers are not needed, and may no longer be there.
        tables = several("table", read_toml(path, "docs/tables.md").get("table", [{}]))
        shapes = [make_shape(shape_fields(one) | {"from_suite": True}) for one in tables]
        label = fields.pop("label", None)
        if not (chosen := [shape for shape in shapes if label in (None, shape.label)]):
            labels = ", ".join(filter(None, (shape.label for shape in shapes)))
            raise InputError(f"has no table labelled {label}; it has {labels or 'no labels'}")
    return [make_shape(vars(shape) | fields) for shape in chosen]


def _check_row_count(values: Values) -> None:
    """Count before expanding any sweep, since a short one can stand for millions of rows."""

    def rows(entry: object) -> int:
        options = entry.values() if isinstance(entry, dict) else ()
        return math.prod(len(value) for value in options if isinstance(value, list))

    inherited = sum(map(rows, values.get("solvers", ())))
    parts = (sum(map(rows, part.get("solvers", ()))) or inherited for part in values["part"])
    if max(inherited, sum(parts)) > _MAX_ROWS:
        raise InputError(
            f"its solvers and sweeps are over the limit of {_MAX_ROWS:,} rows; sweep fewer values, "
            "or use `easbench tune`"
        )


def _resolve(table: Values, folder: Path) -> None:
    if "datasets" in table:
        if not all(isinstance(name, str) for name in table["datasets"]):
            raise InputError("datasets must be names or paths, in quotes")
        names = table["datasets"]
        table["datasets"] = [name if is_built_in(name) else _near(name, folder) for name in names]
    if "solvers" in table:
        table["solvers"] = [spec for entry in table["solvers"] for spec in _specs(entry, folder)]
    if "reference" in table:
        table["reference"] = next(_specs(table["reference"], folder))


def _specs(entry: object, folder: Path) -> Iterator[Spec]:
    if not isinstance(entry.get("name") if isinstance(entry, dict) else entry, str):
        raise InputError('each solver must be a SPEC in quotes, or a table with name = "..."')
    return specs_of(entry, partial(_located, folder=folder))


def _located(key: str, value: object, folder: Path) -> object:
    if not isinstance(value, str) or key == "label":
        return value
    if key == "name":
        return _beside(value, folder) if value.endswith(".py") else value
    if key == "python" and (folder / value / "bin").is_dir():
        return _beside(value, folder)
    if key != "template":
        return _beside(value, folder) if _names_a_file(value, folder) else value
    try:
        words = shlex.split(value)
    except ValueError as error:
        raise InputError(
            f"the template is not a command line ({error}); correct its quotes"
        ) from None
    return shlex.join(_beside(one, folder) if _names_a_file(one, folder) else one for one in words)


def _names_a_file(text: str, folder: Path) -> bool:
    return ("." in text or "/" in text) and os.path.isfile(folder / text)  # noqa: PTH113


def _near(name: str, folder: Path) -> str:
    """The path of `name` in the suite's `folder` if it is there, and else `name` as written."""
    matches = glob.iglob(name, root_dir=folder, recursive=True)  # noqa: PTH207
    is_there = os.path.exists(folder / name) or any(matches)  # noqa: PTH110
    return os.path.join(folder, name) if name and is_there else name  # noqa: PTH118


def _beside(name: str, folder: Path) -> str:
    """As `_near`, but absolute, for a solver that may change its working folder."""
    return str((folder / name).absolute()) if name and os.path.exists(folder / name) else name  # noqa: PTH110
