"""Job shops as records: a table of operations, two kinds of JSON, and arrays."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, OtherContent, OtherProblem
from ...problems.base import Instance, numeric_array
from ...problems.jobshop.problem import JobShop
from ...problems.reference import Reference
from ..containers.labels import label_numbers, positions_of
from ..containers.rows import is_number, numbers_of
from ..containers.source import Reading, Source, file_format
from ..containers.tables import Role, Table, find_table
from ..other_problems import changes_the_problem
from ..solutions.own import own_reference
from .plain_text import FLEXIBLE, JobOperations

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


def _table(source: Source) -> Table | None:
    return find_table(source, _ROLES, {"job", "machine", "duration"})


@file_format("operations", lambda source: _table(source) is not None)
def operation_table(source: Source) -> Reading:
    """A job shop as a table of `job`, `machine` and `duration`, in the order of an `operation`
    column or else of the rows.
    """
    if (table := _table(source)) is None:
        raise InputError("found no columns headed job, machine and duration; add a header")
    instances = table.instances(_table_shop)
    for column in table.unused():
        if table.has_figures(column, _CONSTRAINTS):
            raise changes_the_problem(f"the column {table.named([column])}", _SHOP_RULES)
    ordered = table.columns.get("operation", [-1])[0] in table.used
    order = [] if ordered else ["took each job's operations in the order of the rows"]
    return Reading(instances, order + table.notes())


def _table_shop(name: str, table: Table) -> JobShop:
    jobs, machines = table.labels("job"), table.labels("machine")
    if choices := [label for label in machines if re.search(r"\d *[,;/|] *\D*[1-9]", label)]:
        raise OtherContent(f"{choices[0][:40]!r} names several machines: {FLEXIBLE}")
    _require_whole(table, jobs, "job")
    _require_whole(table, machines, "machine")
    fields = table.fields("duration")
    durations = numbers_of([fields], table.delimiter)[0].tolist()
    for (line, text), duration in zip(fields, durations, strict=True):
        if not duration.is_integer():
            raise InputError(f"line {line}: {text!r} is not a whole duration; use a smaller unit")
    job_of, machine_of = positions_of(jobs).__getitem__, positions_of(machines).__getitem__
    columns = map(job_of, jobs), _steps(table), map(machine_of, machines), map(int, durations)
    return JobShop(name=name, jobs=_jobs(list(map(_Operation, *columns))))


def _require_whole(table: Table, labels: list[str], role: str) -> None:
    """If some `labels` are numbers, refuse any other: it is more likely a slip than a name."""
    if not any(map(is_number, labels)):
        return
    for (line, _), text in zip(table.rows, labels, strict=True):
        if not (is_number(text) and label_numbers([text])):
            cause = f"the {role} {text[:40]!r} is no whole number"
            raise InputError(f"line {line}: {cause}; correct it")


def _steps(table: Table) -> list[int]:
    """Each row's place in its job: by the column that numbers them, or else by its line."""
    for labels in map(table.texts, table.columns.get("operation", [])):
        if (numbers := label_numbers(labels)) is not None:
            table.fields("operation")
            return numbers
        _require_whole(table, labels, "operation")
    return [row.line + 1 for row in table.rows]


def _is_json_with(source: Source, *keys: str) -> bool:
    is_json = source.head and source.head[0].text.lstrip().startswith(("{", "["))
    return bool(is_json) and all(f'"{key}"' in source.text for key in keys)


def _read_json(source: Source, key: str, build: Callable[[str, _JsonObject], Instance]) -> Reading:
    """One object that has `key`, a list of them, or an object that maps names to them."""

    def checked(name: str, item: object) -> Instance:
        if not isinstance(item, dict) or key not in item:
            raise InputError(f"has no {key!r}; see `easbench list formats`")
        _refuse_constraints(item)
        return build(name, item)

    if isinstance(content := source.json, list):
        return source.read_each(enumerate(content), checked)
    if isinstance(content, dict) and key not in content:
        return source.read_each(content.items(), checked)
    return Reading([checked(source.name, content)])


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


@file_format("jobshoplib", lambda source: _is_json_with(source, "duration_matrix"))
def jobshoplib(source: Source) -> Reading:
    """JobShopLib's JSON, with `duration_matrix` and `machines_matrix`: one instance, or its
    benchmark file.
    """
    return _read_json(source, "duration_matrix", _jobshoplib_shop)


def _jobshoplib_shop(name: str, fields: _JsonObject) -> JobShop:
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


@file_format("scheduleopt", lambda source: _is_json_with(source, "data", "machine", "duration"))
def scheduleopt(source: Source) -> Reading:
    """ScheduleOpt's JSON, whose `data` lists each `job`, `operation`, `machine` and `duration`."""
    return _read_json(source, "data", _scheduleopt_shop)


def _scheduleopt_shop(name: str, fields: _JsonObject) -> JobShop:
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


@file_format("wheatley", lambda source: "affectations" in source.arrays)
def wheatley(source: Source) -> Reading:
    """Wheatley's .npz of one job shop: `affectations` and `durations`."""
    keys = "affectations", "durations"
    machines, durations = (numeric_array(source.arrays.get(key, ()), key) for key in keys)
    if machines.ndim != 2 or durations.shape[:2] != machines.shape:
        raise InputError("needs the arrays affectations and durations, by job and operation")
    # Each duration is four numbers: a sample, the least, the most and the mode.
    durations = durations.reshape(*machines.shape, -1)
    if (durations != durations[..., :1])[machines >= 0].any():
        raise OtherProblem("its durations are uncertain; a stochastic job shop is not supported")
    # A shorter job is padded with the machine -1.
    jobs = [job[job[:, 0] >= 0].tolist() for job in np.dstack([machines, durations[..., 0]])]
    return Reading([JobShop(name=source.name, jobs=jobs)])


def _is_l2d(source: Source) -> bool:
    return source.array.ndim == 4 and source.array.shape[1] == 2


@file_format("l2d", _is_l2d)
def l2d(source: Source) -> Reading:
    """L2D's .npy of job shops: `[instance, durations and machines, job, operation]`."""
    if not _is_l2d(source):
        raise InputError("is not an array [B, 2, jobs, machines]; see `easbench list formats`")

    def job_shop(name: str, pair: np.ndarray) -> JobShop:
        durations, machines = pair
        return JobShop(name=name, jobs=np.dstack([machines - machines.min(), durations]).tolist())

    return source.read_each(enumerate(source.array), job_shop)
