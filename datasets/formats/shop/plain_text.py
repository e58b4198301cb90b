"""Job shops as plain text: the OR-Library's and Taillard's layouts, and flexible shops' .fjs."""

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import chain, islice, pairwise, takewhile

import numpy as np

from ...common.errors import InputError, OtherContent, OtherProblem
from ...common.text import Line, cut_short_notes, integers_in
from ...problems.base import Instance, relabelled
from ...problems.jobshop.problem import JobShop
from ..containers.source import MAYBE, Match, Reading, Source, file_format
from ..solutions.own import own_reference

# Each job's (machine, duration) operations.
JobOperations = list[list[tuple[int, int]]]
FLEXIBLE = "a flexible job shop, with a choice of machines for an operation, is not supported"
# Taillard's open and flow shops have this label, where his job shops have "Times".
_OTHER_TIMES = "processing times"
_TITLE = re.compile(r"instance\s+(\S+)", re.IGNORECASE)


def _uncommented(lines: list[Line]) -> list[Line]:
    stripped = (Line(line.number, line.text.partition("#")[0].strip()) for line in lines)
    return [line for line in stripped if line.text]


def _label(line: Line) -> str:
    return " ".join(line.text.lower().rstrip(":").split())


def _recognise_job_shops(source: Source) -> Match:
    lines = _uncommented(source.head)
    if not lines or source.suffix in (".csv", ".tsv"):
        return False
    if any(_label(line) in ("times", _OTHER_TIMES) for line in lines):
        return True
    if lines[0].is_numeric() and len(lines[0].text.split()) > 6:
        return False
    # Two numbers on every line could be points, unless they name one machine or orders of two.
    rows = [line.text.split() for line in lines]
    if len(rows) > 1 and all(len(row) == 2 for row in rows):
        orders = rows[len(rows) // 2 + 1 :]
        one_machine = rows[0][1] == "1" and {row[0] for row in rows[1:]} in ({"0"}, {"1"})
        two_machines = rows[0] == [str(len(orders)), "2"] and all(
            sorted(row) in (["0", "1"], ["1", "2"]) for row in orders
        )
        if one_machine or two_machines:
            return True
    return MAYBE


@file_format("jobshop", _recognise_job_shops)
def job_shops(source: Source) -> Reading:
    """The OR-Library's and Taillard's job shops, one or several to a file, with machines from 0 or
    1. Jobs may differ in length. SelfLabelingJobShop's makespan and machine orders may follow.
    """
    lines = _uncommented(source.lines)
    if _OTHER_TIMES in map(_label, lines[:40]):
        kind = "open" if "machines" in map(_label, lines) else "flow"
        raise OtherProblem(
            f"is in the layout of Taillard's {kind} shops, which are not supported; a job shop's "
            "durations stand under 'Times'"
        )
    found, notes = _titled_jobs(lines), cut_short_notes(source.text)
    if not (first_two := list(islice(found, 2))):
        raise OtherContent("holds no TSP, CVRP or job-shop instance; see `easbench list formats`")

    def instances() -> Iterator[Instance]:
        for index, (title, jobs, solution) in enumerate(chain(first_two, found)):
            name = (title or f"{source.name}-{index}") if len(first_two) > 1 else source.name
            yield _with_makespan(JobShop(name=name, jobs=jobs), solution, notes)

    return Reading(source.take(instances()), notes)


def _with_makespan(shop: JobShop, solution: list[Line], notes: list[str]) -> Instance:
    """SelfLabelingJobShop's `solution` is a makespan, and perhaps each machine's operations."""
    if not solution:
        return shop
    (stated,), orders = solution[0].numbers(), [line.integers() for line in solution[1:]]
    busiest = np.bincount(shop.machines, shop.durations).max()
    bound = max(busiest, *map(sum, shop.by_job(shop.durations)))
    if not orders:
        if bound <= stated < 2**53:
            return relabelled(shop, reference=own_reference(stated, "makespan"))
        notes.append(f"ignored the makespan {stated:g}, which no schedule can have")
        return shop
    wanted = [np.flatnonzero(shop.machines == one).tolist() for one in np.unique(shop.machines)]
    if sorted(map(sorted, orders)) != sorted(wanted):
        raise solution[1].error("expected each machine's operations, from 0; is it complete?")
    try:
        starts = _earliest_starts(shop, orders)
    except CycleError:
        notes.append("its machine orders are infeasible, and give no reference")
        return shop
    makespan = shop.objective(shop.by_job(starts))
    if makespan > bound and sorted(orders) == sorted(wanted):
        notes.append("its machine orders are placeholders, job after job, and give no reference")
        return shop
    if makespan != stated:
        notes.append(
            "its machine orders do not have the makespan that it states, and were rescored"
        )
    return relabelled(shop, reference=own_reference(makespan, "schedule"))


def _earliest_starts(shop: JobShop, orders: list[list[int]]) -> list[int]:
    """Each operation's start if the machines keep these `orders`. Raises CycleError."""
    earlier: dict[int, list[int]] = {operation: [] for operation in range(shop.size)}
    for sequence in (*shop.by_job(range(shop.size)), *orders):
        for first, second in pairwise(sequence):
            earlier[second].append(first)
    starts, durations = [0] * shop.size, shop.durations.tolist()
    for one in TopologicalSorter(earlier).static_order():
        starts[one] = max((starts[other] + durations[other] for other in earlier[one]), default=0)
    return starts


def _titled_jobs(lines: list[Line]) -> Iterator[tuple[str, JobOperations, list[Line]]]:
    """Each instance's title, jobs and lines of a solution. Words may stand between instances."""
    last_title = max((line.number for line in lines if _TITLE.fullmatch(line.text)), default=0)
    rest, title, started = lines[::-1], "", False
    while rest:
        line = rest.pop()
        # A preface may have years and page ranges on lines of their own.
        in_preface = not started and line.number < last_title
        if line.is_numeric() and not (in_preface and len(line.text.split()) == 1):
            if started and not title:
                raise line.error("more lines than jobs; see docs/files.md for the formats")
            _refuse_bare_durations(line, rest)
            if len(line.text.split()) not in (2, 6):
                raise (InputError if started or last_title else OtherContent)(
                    f"line {line.number}: expected the numbers of jobs and machines; see "
                    "`easbench list formats`"
                )
            jobs, solution = _jobs(line, rest), []
            if rest and rest[-1].is_numeric() and len(rest[-1].text.split()) == 1:
                while rest and rest[-1].text[0] in "0123456789":
                    solution.append(rest.pop())
            yield title.strip(), jobs, solution
            title, started = "", True
        elif match := _TITLE.fullmatch(line.text):
            title = match[1]
        elif in_preface or re.search(r"[^\W\d]{2}|[-+=*]{3}", line.text):
            title = title or " "
        else:
            line.numbers()


def _refuse_bare_durations(header: Line, rest: list[Line]) -> None:
    """Refuse a table with a row for each machine or for each job, and no order of machines."""
    sizes = header.numbers()[:2]
    rows = (line.text.split() for line in takewhile(Line.is_numeric, reversed(rest)))
    width = len(rest[-1].text.split()) if rest else 0
    if len(header.text.split()) in (1, 3) or width not in sizes or min(sizes) < 2:
        return
    table = list(takewhile(lambda row: len(row) == width, rows))
    if sorted(sizes) != sorted([len(table), width]) or not all(map(str.isdigit, chain(*table))):
        return
    if width % 2 or any(float(first) > sizes[1] for row in table for first in row[::2]):
        raise OtherProblem(
            f"line {header.number}: announces durations with no order of machines, so it may be a "
            "flow shop or an open shop, which are not supported; a job shop names its machines"
        )


def _jobs(header: Line, rest: list[Line]) -> JobOperations:
    count, machines = header.integers()[:2]
    if count < 1 or machines < 1:
        raise header.error("the numbers of jobs and machines must be 1 or more")

    def block(label: str) -> list[tuple[Line, list[int]]]:
        if rest and _label(rest[-1]) == label:
            rest.pop()
        if len(rest) < count:
            raise header.error(f"announces {count} jobs, but the file ends early; is it complete?")
        return [(line, line.integers()) for line in [rest.pop() for _ in range(count)]]

    labelled = bool(rest) and rest[-1].text.lower().startswith("times")
    rows = block("times")
    square = all(len(row) == machines for _, row in rows)
    if labelled or (square and len(rest) >= count and rest[-1].is_numeric()):
        durations, rows = rows, block("machines")
        for line, row in durations + rows:
            if len(row) != machines:
                raise line.error(f"has {len(row)} numbers for {machines} machines; correct it")
        jobs = [
            list(zip(m, d, strict=True)) for (_, m), (_, d) in zip(rows, durations, strict=True)
        ]
    else:
        jobs = [_pairs(line, row) for line, row in rows]
    return _from_zero(jobs, [line for line, _ in rows], machines)


def _from_zero(
    jobs: JobOperations, lines: list[Line], machines: int, usually_from_one: bool = False
) -> JobOperations:
    """`jobs` with their machines counted from 0."""
    used = {machine for job in jobs for machine, _ in job}
    first = int(0 not in used and (usually_from_one or machines in used))
    if min(used, default=0) == 0 and max(used, default=0) < machines:
        return jobs
    for line, job in zip(lines, jobs, strict=True):
        if not all(0 <= machine - first < machines for machine, _ in job):
            raise line.error(f"machines must run from 0 to {machines - 1} or from 1 to {machines}")
    return [[(machine - first, duration) for machine, duration in job] for job in jobs]


def _pairs(line: Line, row: list[int]) -> list[tuple[int, int]]:
    while row[-2:] == [-1, -1]:
        row = row[:-2]
    if len(row) % 2:
        raise line.error("a job must be pairs of machine and duration; is a number missing?")
    return list(zip(row[::2], row[1::2], strict=True))


def _recognise_fjs(source: Source) -> Match:
    lines = _uncommented(source.head)
    if source.suffix == ".fjs" and lines:
        return True
    if len(lines) < 2 or len(lines[0].text.split()) not in (2, 3) or not lines[0].is_numeric():
        return False
    try:
        jobs = [_choices(line) for line in lines[1:]]
    except InputError:
        return False
    flexible = any(len(choices) > 1 for job in jobs for choices in job)
    # The numbers of an ordinary job shop almost never add up as the counts of several choices.
    return True if flexible and len(jobs) > 2 else MAYBE


def _choices(line: Line) -> list[list[tuple[int, int]]]:
    """For each operation on the line, the (machine, duration) pairs that it may choose from."""
    numbers, operations, position = line.integers(), [], 1
    while position < len(numbers) and numbers[position] > 0:
        end = position + 1 + 2 * numbers[position]
        pairs = numbers[position + 1 : end]
        operations.append(list(zip(pairs[::2], pairs[1::2], strict=False)))
        position = end
    if position != len(numbers) or not operations or len(operations) != numbers[0]:
        raise line.error("its counts of operations and choices do not fit its numbers; correct it")
    return operations


@file_format("fjs", _recognise_fjs)
def fjs(source: Source) -> Reading:
    """A flexible job shop's .fjs, if each operation has one machine."""
    header, *lines = _uncommented(source.lines) or [Line(1, "")]
    if len(header.numbers()) not in (2, 3):
        raise header.error("expected the numbers of jobs and machines; correct it")
    count, machines = integers_in(header.text.split()[:2], header.error)
    if count != len(lines) or not lines:
        raise header.error(f"announces {count} jobs, but {len(lines)} follow; correct one")
    jobs = [_choices(line) for line in lines]
    if any(len(choices) > 1 for job in jobs for choices in job):
        raise OtherContent(FLEXIBLE)
    fixed = _from_zero([[choices[0] for choices in job] for job in jobs], lines, machines, True)
    return Reading([JobShop(name=source.name, jobs=fixed)], cut_short_notes(source.text))


def job_shop_text(instance: JobShop) -> str:
    """`instance` as a file in the OR-Library's layout."""
    rows = (" ".join(f"{machine} {duration}" for machine, duration in job) for job in instance.jobs)
    return "\n".join([f"{len(instance.jobs)} {instance.machines.max() + 1}", *rows, ""])
