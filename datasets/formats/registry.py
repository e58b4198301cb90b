"""The table of instance formats, and choosing the one that a file is in."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import (
    InputError,
    OtherContent,
    OtherProblem,
    as_input_error,
    nearest,
    prefix_errors,
)
from ..common.user_files import load_file
from ..problems.base import Instance, numeric_array, relabelled
from ..problems.registry import problems
from .containers.source import MAYBE, Format, Reading, Source
from .containers.workbooks import MAX_WORKBOOK_BYTES, sheets_of
from .other_problems import refuse_layout, refuse_lookalikes
from .routing import bare_arrays, line_sets, matrices, named_arrays, points, solomon, tsplib
from .shop import plain_text, records
from .solutions.own import own_reference
from .solutions.sets import holds_solutions

# The first format that is certain of a file reads it. If none is, each plausible one tries, and
# where all fail the user sees the first one's complaint.
FORMATS = {
    one.name: one
    for one in (
        named_arrays.routefinder,
        named_arrays.rl4co,
        named_arrays.pomo,
        named_arrays.bq_nco,
        named_arrays.delegate,
        records.wheatley,
        bare_arrays.elg,
        bare_arrays.kool,
        bare_arrays.point_array,
        records.l2d,
        line_sets.ml4co,
        line_sets.lehd,
        line_sets.lehd_library,
        line_sets.invit,
        line_sets.tsp_text,
        records.jobshoplib,
        records.scheduleopt,
        solomon.solomon,
        tsplib.tsplib,
        records.operation_table,
        points.coursera,
        matrices.distance_matrix,
        matrices.edge_list,
        points.customer_table,
        points.point_table,
        plain_text.fjs,
        plain_text.job_shops,
    )
}
_SEE_LIST = "see `easbench list formats`"
# The readers of the user's own that have been loaded, by their paths as typed.
_readers: dict[str, Format] = {}


def all_formats() -> dict[str, Format]:
    """The formats of the problems that read their own files, and then FORMATS."""
    own = {name: _format_of(cls) for name, cls in problems().items() if cls.defines("parse")}
    return own | FORMATS


def _format_of(problem: type[Instance]) -> Format:
    def read(source: Source) -> Reading:
        with as_input_error(f"is no {problem.problem} instance"):
            return _named(source, problem.parse(source.text))

    suffixes = problem.instance_suffixes
    description = f"Your own problem's files: {', '.join(suffixes) or 'any, with --format'}."
    return Format(problem.problem, description, lambda source: source.suffix in suffixes, read)


def _reader_in(file: str) -> Format:
    """The format that the function `read(path)` in the user's `file` reads."""
    path = Path(file).expanduser().resolve()
    if not callable(getattr(load_file(path), "read", None)):
        raise InputError(f"{file}: defines no function read(path); see docs/files.md")

    def read(source: Source) -> Reading:
        with as_input_error(f"{file} could not read it"):
            found = load_file(path).read(source.path)
            if found is None or not (reading := _named(source, found)).instances:
                raise OtherContent(f"{file} finds no instance in it")
            return reading

    return Format(file, "", lambda _: False, read)


def _named(source: Source, found: Any) -> Reading:
    """The reading of what a user's code has `found`: instances, each perhaps with its best cost."""

    def instances(items: Iterable[Any], is_single: bool) -> Iterator[Instance]:
        for at, item in enumerate(items):
            one, cost = item if _has_cost(item) else (item, None)
            if not isinstance(one, Instance):
                raise TypeError(f"it gave a {type(one).__name__}, where an instance is needed")
            if cost is not None:
                reference = own_reference(float(numeric_array(cost, "costs")), "cost")
                one = relabelled(one, reference=reference)
            yield relabelled(one, name=str(one.name) or (source.name if is_single else str(at)))

    is_single = not isinstance(found, Iterable) or isinstance(found, Instance) or _has_cost(found)
    return Reading(source.take(instances([found] if is_single else found, is_single)))


def _has_cost(item: object) -> bool:
    if not isinstance(item, tuple) or len(item) != 2:
        return False
    return isinstance(item[0], Instance) and not isinstance(item[1], Instance)


def format_named(name: str) -> Format:
    """The format that the user's --format `name` asks for, which may be a Python file to load."""
    if str(name).endswith(".py"):
        _readers[str(name)] = _reader_in(str(name))
    return known_format(str(name))


def known_format(name: str) -> Format:
    """The format `name`. It loads no file, so the name may safely come from a results folder."""
    if name not in (known := all_formats() | _readers):
        raise InputError(f"unknown format {name!r}{nearest(name, known)}; {_SEE_LIST}")
    return known[name]


def read_source(source: Source, chosen: Format | None = None) -> Reading:
    """The instances in `source`, in the format `chosen` or else the only one that fits."""
    if _is_workbook(source) and chosen not in _readers.values():
        return _read_workbook(source, chosen)
    if chosen:
        return _read_as(chosen, source)
    if not any(source.suffix in cls.instance_suffixes for cls in problems().values()):
        _refuse_other_content(source)
    plausible = []
    for candidate in all_formats().values():
        if (match := candidate.recognise(source)) == MAYBE:
            plausible.append(candidate)
        elif match:
            return _read_as(candidate, source)
    readings, errors = [], []
    for candidate in plausible:
        try:
            readings.append(_read_as(candidate, source))
        except InputError as error:
            errors.append(error)
    if other := next((error for error in errors if isinstance(error, OtherProblem)), None):
        options = "".join(f"; --format {one.format_names[0]} also fits it" for one in readings)
        raise OtherProblem(f"{other}{options}")
    if len(readings) > 1:
        options = " or ".join(f"--format {reading.format_names[0]}" for reading in readings)
        raise InputError(f"can be read in more than one way; say which with {options}")
    if not readings:
        raise errors[0] if errors else _unrecognised(source)
    return readings[0]


def _read_as(chosen: Format, source: Source) -> Reading:
    # Damaged numbers may overflow on their way to the checks that refuse them.
    with np.errstate(all="ignore"):
        reading = chosen.read(source)
    reading.format_names = [chosen.name]
    if not source.format_named:
        refuse_lookalikes(source, reading.instances, chosen.name)
    return reading


def _refuse_other_content(source: Source) -> None:
    refuse_layout(source)
    if holds_solutions(source.data):
        raise OtherContent("holds solutions, not instances; `easbench import` scores them")
    first = source.head[0].text.lstrip() if source.head else ""
    is_json = source.suffix in (".json", ".jsonl") or re.match(r'[\[{]\s*([\[{"0-9]|$)', first)
    readers = records.jobshoplib, records.scheduleopt
    if is_json and not any(reader.recognise(source) for reader in readers):
        raise OtherContent(f"is JSON, but no job shop of JobShopLib or ScheduleOpt; {_SEE_LIST}")


def _unrecognised(source: Source) -> InputError:
    if isinstance(source.data, np.ndarray):
        what = f"an array of shape {source.data.shape} is"
    elif isinstance(source.data, Mapping):
        what = f"its entries {', '.join(repr(str(key)[:40]) for key in [*source.data][:6])} are"
    elif not source.is_binary and source.text.strip() and source.suffix in (".csv", ".tsv"):
        return OtherContent(
            "found no columns of points, and no matrix of numbers with a zero diagonal; head them "
            f"x and y, or latitude and longitude, or {_SEE_LIST}"
        )
    else:
        what = "its content is"
    return OtherContent(f"{what} no instance of a known problem; {_SEE_LIST}")


def _is_workbook(source: Source) -> bool:
    if not source.magic.startswith(b"PK"):
        return source.magic.startswith(b"\xd0\xcf\x11\xe0")  # Excel before 2007
    marks = b"xl/workbook.", b"opendocument.spreadsheet"
    return source.suffix in (".xlsx", ".ods") or any(mark in source.content for mark in marks)


def _read_workbook(source: Source, chosen: Format | None) -> Reading:
    """Each sheet is read as a CSV file. Several instances take the names of their sheets."""
    sheets = sheets_of(source.content)
    if not sheets:
        raise InputError(
            f"is empty, damaged or needs over {MAX_WORKBOOK_BYTES // 2**30} GB as a spreadsheet; "
            "save the table alone, or as CSV"
        )
    found, refusals = {}, {}
    for title, text in sheets.items():
        path = source.path.with_name(f"{source.name}.csv")
        sheet = Source(path, source.limit, source.format_named, content=text.encode())
        try:
            with prefix_errors(f"sheet {title!r}"):
                found[title] = read_source(sheet, chosen)
        except OtherContent as error:
            refusals[title] = error
    if not found:
        raise next(iter(refusals.values()))
    whole = Reading([], [f"ignored {error}".partition(";")[0] for error in refusals.values()])
    for title, reading in found.items():
        for instance in reading.instances:
            name = title if len(reading.instances) == 1 else f"{title}-{instance.name}"
            whole.instances.append(relabelled(instance, name=name) if len(found) > 1 else instance)
        whole.notes += reading.notes
        whole.format_names += reading.format_names
    return whole
