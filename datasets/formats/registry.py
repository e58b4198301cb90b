"""The table of instance formats, and choosing the one that a file is in."""

import re
from collections.abc import Mapping

import numpy as np

from ..common.errors import InputError, OtherContent, as_input_error, nearest, prefix_errors
from ..problems.base import Instance, relabelled
from ..problems.registry import problems
from . import bare_arrays, line_sets, matrices, named_arrays, points, shop_files, shop_records
from .containers.source import Format, Match, Reading, Source, certain_if
from .containers.workbooks import MAX_WORKBOOK_BYTES, sheets_of
from .solomon import SOLOMON
from .solutions.sets import holds_solutions
from .tsplib import TSPLIB

# The first format that is certain of a file reads it. If none is, each plausible one tries, and
# where all fail the user sees the first one's complaint.
FORMATS = {
    one.name: one
    for one in (
        named_arrays.ROUTEFINDER,
        named_arrays.RL4CO,
        named_arrays.POMO,
        bare_arrays.KOOL,
        bare_arrays.POINT_ARRAY,
        bare_arrays.L2D,
        line_sets.ML4CO,
        line_sets.LEHD,
        line_sets.TSP_TEXT,
        shop_records.JOBSHOPLIB,
        shop_records.SCHEDULEOPT,
        SOLOMON,
        TSPLIB,
        shop_records.OPERATIONS,
        matrices.MATRIX,
        matrices.EDGES,
        points.CUSTOMERS,
        points.POINTS,
        shop_files.FJS,
        shop_files.JOB_SHOP,
    )
}
_SEE_LIST = "see `easbench list formats`"


def all_formats() -> dict[str, Format]:
    """FORMATS, after those of the problems that read their own files."""
    own = {name: _format_of(cls) for name, cls in problems().items() if cls.defines("parse")}
    return own | FORMATS


def _format_of(problem: type[Instance]) -> Format:
    def read(source: Source) -> Reading:
        with as_input_error(f"is no {problem.problem} instance"):
            parsed = problem.parse(source.text)
            if isinstance(parsed, Instance):
                return Reading([relabelled(parsed, name=parsed.name or source.name)])
            named = (relabelled(one, name=one.name or str(at)) for at, one in enumerate(parsed))
            return Reading(source.take(named))

    suffixes = problem.instance_suffixes
    description = f"Your own problem's files: {', '.join(suffixes) or 'any, with --format'}."
    return Format(
        problem.problem, description, lambda one: certain_if(one.suffix in suffixes), read
    )


def format_named(name: str) -> Format:
    """The format that --format `name` asks for. Raises InputError if there is none."""
    if name not in (known := all_formats()):
        raise InputError(f"unknown format {name!r}{nearest(str(name), known)}; {_SEE_LIST}")
    return known[name]


def read_source(source: Source, chosen: Format | None = None) -> Reading:
    """The instances in `source`, in the format `chosen` or else the only one that fits."""
    if _is_workbook(source):
        return _read_workbook(source, chosen)
    if chosen:
        return _read_as(chosen, source)
    known = all_formats()
    if not any(source.suffix in cls.instance_suffixes for cls in problems().values()):
        _refuse_other_content(source)
    plausible = []
    for candidate in known.values():
        match = candidate.recognise(source)
        if match is Match.CERTAIN:
            return _read_as(candidate, source)
        if match is Match.PLAUSIBLE:
            plausible.append(candidate)
    readings, errors = [], []
    for candidate in plausible:
        try:
            readings.append(_read_as(candidate, source))
        except InputError as error:
            errors.append(error)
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
    return reading


def _refuse_other_content(source: Source) -> None:
    if holds_solutions(source.data):
        raise OtherContent("holds solutions, not instances; `easbench import` scores them")
    first = source.head[0].text.lstrip() if source.head else ""
    if source.suffix in (".json", ".jsonl") or re.match(r'[\[{]\s*([\[{"0-9]|$)', first):
        readers = shop_records.JOBSHOPLIB, shop_records.SCHEDULEOPT
        if all(reader.recognise(source) is Match.NO for reader in readers):
            raise OtherContent(
                f"is JSON, but no job shop of JobShopLib or ScheduleOpt; {_SEE_LIST}"
            )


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
