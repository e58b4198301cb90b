"""Job shops with named fields: a table of operations, two kinds of JSON, and Wheatley's arrays."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError, OtherContent, OtherProblem
from ..common.text import cut_short_notes
from ..problems.base import Instance, numeric_array
from ..problems.jobshop.problem import JobShop
from ..problems.reference import Reference
from .containers.delimited import (
    FieldText,
    HeadedTable,
    Header,
    Role,
    find_header,
    is_number,
    label_numbers,
    numbers_of,
    positions_of,
)
from .containers.source import Format, Match, Reading, Source, certain_if
from .other_problems import changes_the_problem
from .shop_files import FLEXIBLE, JobOperations
from .solutions.own import own_reference

_NUMBERED = "(id|no|nr|number|index|idx|name)?"
_ROLES = {
    "job": Role(f"job{_NUMBERED}"),
    "machine": Role(f"(machine|resource|workcent(er|re)){_NUMBERED}"),
    "operation": Role(f"(operation|op|step|task|sequence|seq|order|position){_NUMBERED}"),
    "duration": Role("time|p|pt|proctime", r"duration|processing\w*"),
    "instance": Role(f"(instance|problem){_NUMBERED}"),
}
_CONSTRAINTS = re.compile(
    r"release|ready|due|deadline|set ?up|preced|predecessor|arrival|lag\b|"
    r"earliest|latest|window"
)
_SHOP_RULES = "dates, setup times and further precedences"
_WHEATLEY_KEYS = "affectations", "durations"
_JsonObject = Mapping[str, object]


class _Operation(NamedTuple):
    job: int
    step: int
    machine: int
    duration: int


def _jobs(operations: list[_Operation]) -> JobOperations:
    """The jobs in the order of their numbers, each in the order of its steps."""
    steps: dict[int, dict[int, tuple[int, int]]] = {}
    for job, step, machine, duration in sorted(operations):
        if step in steps.setdefault(job, {}):
            if steps[job][step][0] != machine:
                raise OtherContent(f"operation {step} of a job has two machines: {FLEXIBLE}")
            raise InputError(f"operation {step} of a job is given twice; remove one")
        steps[job][step] = machine, duration
    # Steps may count in tens. Where they count in ones, a gap is a lost row.
    if min((operation.step for operation in operations), default=2) <= 1:
        firsts = {min(numbers) for numbers in steps.values()}
        numbered_through = len({operation.step for operation in operations}) == len(operations)
        if len(firsts) > 1 and not numbered_through:
            raise InputError(f"a job has no operation {min(firsts)}; is a row missing?")
        for numbers in steps.values():
            if max(numbers) - min(numbers) >= len(numbers):
                gap = next(step + 1 for step in numbers if step + 1 not in numbers)
                raise InputError(f"a job has no operation {gap}; is a row missing?")
    return [list(job.values()) for job in steps.values()]


def _header(source: Source) -> Header | None:
    return find_header(source, _ROLES, {"job", "machine", "duration"})


def _read_table(source: Source) -> Reading:
    header = _header(source)
    if header is None:
        raise InputError("found no columns headed job, machine and duration; add a header")
    table = HeadedTable.read(source, header)
    parts = table.by_instance().items()
    instances = source.take(_table_shop(name or source.name, part) for name, part in parts)
    for column in table.unused_figures(_CONSTRAINTS):
        raise changes_the_problem(f"the column {table.named([column])}", _SHOP_RULES)
    ordered = header.columns.get("operation", [-1])[0] in table.used
    order = [] if ordered else ["took each job's operations in the order of the rows"]
    return Reading(instances, [*order, *table.notes(), *cut_short_notes(source.text)])


def _table_shop(name: str, table: HeadedTable) -> JobShop:
    jobs, machines = table.labels("job"), table.labels("machine")
    if choice := next(
        (label for label in machines if re.search(r"\d *[,;/|] *\D*[1-9]", label)), ""
    ):
        raise OtherContent(f"{choice[:40]!r} names several machines: {FLEXIBLE}")
    for role, labels in (("job", jobs), ("machine", machines)):
        if any(map(is_number, labels)):
            _require_whole(table.fields(role), role)
    fields = table.fields("duration")
    durations = numbers_of([fields], table.header.delimiter)[0].tolist()
    for (line, text), duration in zip(fields, durations, strict=True):
        if not duration.is_integer():
            raise InputError(f"line {line}: {text!r} is not a whole duration; use a smaller unit")
    job_of, machine_of = positions_of(jobs), positions_of(machines)
    operations = [
        _Operation(job_of[job], step, machine_of[machine], int(duration))
        for job, step, machine, duration in zip(
            jobs, _steps(table), machines, durations, strict=True
        )
    ]
    return JobShop(name=name, jobs=_jobs(operations))


def _require_whole(fields: list[FieldText], role: str) -> None:
    """Refuse a label that is not a number. Among numbers it is more likely a slip than a name."""
    for line, text in fields:
        if not (is_number(text) and label_numbers([text])):
            raise InputError(
                f"line {line}: the {role} {text[:40]!r} is no whole number; correct it"
            )


def _steps(table: HeadedTable) -> list[int]:
    """Each row's place in its job: by the column that numbers them, or else by its line."""
    for column in table.header.columns.get("operation", []):
        labels = [text for _, text in table.column(column)]
        if (numbers := label_numbers(labels)) is not None:
            table.fields("operation")
            return numbers
        if any(map(is_number, labels)):
            _require_whole(table.column(column), "operation")
    return [row.line + 1 for row in table.rows]


def _is_json_with(source: Source, *keys: str) -> Match:
    is_json = source.head and source.head[0].text.lstrip().startswith(("{", "["))
    return certain_if(is_json and all(f'"{key}"' in source.text for key in keys))


def _read_json(source: Source, key: str, build: Callable[[str, _JsonObject], Instance]) -> Reading:
    """One object that has `key`, a list of them, or an object that maps names to them."""
    content = source.json
    if isinstance(content, dict) and key in content:
        return Reading([build(source.name, content)])
    if not isinstance(content, dict | list):
        raise InputError(f"has no {key!r}; see `easbench list formats`")

    def checked(name: str, item: object) -> Instance:
        if not isinstance(item, dict) or key not in item:
            raise InputError(f"has no {key!r}; see `easbench list formats`")
        return build(name, item)

    return source.read_each(
        content.items() if isinstance(content, dict) else enumerate(content), checked
    )


def _refuse_constraints(fields: _JsonObject) -> None:
    def is_set(value: object) -> bool:
        return any(map(is_set, value)) if isinstance(value, list) else bool(value)

    for key, value in fields.items():
        if _CONSTRAINTS.search(key.lower()) and is_set(value):
            raise changes_the_problem(key[:40], _SHOP_RULES)


def _integer(value: object, what: str) -> int:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return int(value)
    raise InputError(f"{what} must be a whole number, not {value!r:.40}; correct it")


def _list(value: object, what: str) -> list[object]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list; correct it")
    return value


def _jobshoplib_shop(name: str, fields: _JsonObject) -> JobShop:
    _refuse_constraints(fields)
    machines, durations = (
        [_list(row, f"a row of {key}") for row in _list(fields.get(key), key)]
        for key in ("machines_matrix", "duration_matrix")
    )
    if list(map(len, machines)) != list(map(len, durations)):
        raise InputError("machines_matrix and duration_matrix differ in shape; correct one")
    jobs = [
        [(_only_machine(m), _integer(d, "a duration")) for m, d in zip(*rows, strict=True)]
        for rows in zip(machines, durations, strict=True)
    ]
    return JobShop(name=name, jobs=jobs, reference=_stated_value(fields.get("metadata")))


def _only_machine(value: object) -> int:
    if isinstance(value, list) and len(value) > 1:
        raise OtherContent(FLEXIBLE)
    return _integer(value[0] if isinstance(value, list) and value else value, "a machine")


def _stated_value(metadata: object) -> Reference | None:
    for key in ("optimum", "upper_bound"):
        value = metadata.get(key) if isinstance(metadata, dict) else None
        if isinstance(value, int | float) and 0 < value < 2**53:
            return own_reference(float(value), key.replace("_", " "))
    return None


def _scheduleopt_shop(name: str, fields: _JsonObject) -> JobShop:
    _refuse_constraints(fields)
    keys, operations = ("job", "operation", "machine", "duration"), []
    for item in _list(fields["data"], "data"):
        if not isinstance(item, dict):
            raise InputError(f"each item of data must have {', '.join(keys)}; correct it")
        if len(item) > len(keys):
            _refuse_constraints(item)
        operations.append(_Operation(*(_integer(item.get(key), f"the {key}") for key in keys)))
    jobs = _jobs(operations)
    if fields.get("jobs", len(jobs)) != len(jobs):
        raise InputError(f"announces {fields['jobs']!r:.40} jobs, but has {len(jobs)}; correct one")
    return JobShop(name=name, jobs=jobs)


def _read_wheatley(source: Source) -> Reading:
    """Each duration is four numbers: a sample, the least, the most and the mode."""
    arrays = source.data if isinstance(source.data, Mapping) else {}
    machines, durations = (numeric_array(arrays.get(key, ()), key) for key in _WHEATLEY_KEYS)
    if machines.ndim != 2 or durations.shape[:2] != machines.shape:
        raise InputError("needs the arrays affectations and durations, by job and operation")
    durations = durations.reshape(*machines.shape, -1)
    if (durations != durations[..., :1])[machines >= 0].any():
        raise OtherProblem("its durations are uncertain; a stochastic job shop is not supported")
    # A shorter job is padded with the machine -1.
    jobs = [job[job[:, 0] >= 0].tolist() for job in np.dstack([machines, durations[..., 0]])]
    return Reading([JobShop(name=source.name, jobs=jobs)])


WHEATLEY = Format(
    "wheatley",
    "Wheatley's .npz of one job shop: `affectations` and `durations`.",
    lambda source: certain_if(isinstance(source.data, Mapping) and "affectations" in source.data),
    _read_wheatley,
)
OPERATIONS = Format(
    "operations",
    "A job shop as a table of `job`, `machine` and `duration`, in the order of an `operation` "
    "column or else of the rows.",
    lambda source: certain_if(_header(source)),
    _read_table,
)
JOBSHOPLIB = Format(
    "jobshoplib",
    "JobShopLib's JSON, with `duration_matrix` and `machines_matrix`: one instance, or its "
    "benchmark file.",
    lambda source: _is_json_with(source, "duration_matrix"),
    lambda source: _read_json(source, "duration_matrix", _jobshoplib_shop),
)
SCHEDULEOPT = Format(
    "scheduleopt",
    "ScheduleOpt's JSON, whose `data` lists each `job`, `operation`, `machine` and `duration`.",
    lambda source: _is_json_with(source, "data", "machine", "duration"),
    lambda source: _read_json(source, "data", _scheduleopt_shop),
)
