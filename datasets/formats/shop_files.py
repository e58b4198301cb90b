"""Job-shop files in the OR-Library's and in Taillard's layout."""

import re

from ..errors import InputError, OtherContent
from ..jobshop import JobShop
from .text import Line

Jobs = list[list[tuple[int, int]]]


def parse_job_shops(lines: list[Line], name: str) -> list[JobShop]:
    """One instance or several. Words may stand between instances, and label Taillard's blocks."""
    stripped = (Line(line.number, line.text.partition("#")[0].strip()) for line in lines)
    rest = [line for line in stripped if line.text][::-1]
    found: list[tuple[str, Jobs]] = []
    title = ""
    while rest:
        line = rest.pop()
        if line.is_numeric():
            if len(line.text.split()) not in (2, 6) or (found and not title):
                cause = (
                    "more lines than jobs" if found else "expected the numbers of jobs and machines"
                )
                raise (InputError if found else OtherContent)(
                    f"line {line.number}: {cause}; see docs/files.md for the formats"
                )
            found.append((title.strip(), _jobs(line, rest)))
            title = ""
        elif match := re.fullmatch(r"instance\s+(\S+)", line.text, re.IGNORECASE):
            title = match[1]
        elif not re.search(r"[^\W\d]{2}|[-+=*]{3}", line.text):
            line.numbers()
        else:
            title = title or " "
    if not found:
        raise OtherContent(
            "holds no TSP, CVRP or job-shop instance; see docs/files.md for the formats"
        )
    if len(found) == 1:
        return [JobShop(name=name, jobs=found[0][1])]
    return [
        JobShop(name=title or f"{name}-{i}", jobs=jobs) for i, (title, jobs) in enumerate(found)
    ]


def _jobs(header: Line, rest: list[Line]) -> Jobs:
    count, machines = header.integers()[:2]
    if count < 1 or machines < 1:
        raise header.error("the numbers of jobs and machines must be 1 or more")

    def block(label: str) -> list[tuple[Line, list[int]]]:
        if rest and rest[-1].text.lower().rstrip(": ") == label:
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
    used = {machine for job in jobs for machine, _ in job}
    first = int(0 not in used and machines in used)
    for (line, _), job in zip(rows, jobs, strict=True):
        if not all(0 <= machine - first < machines for machine, _ in job):
            raise line.error(f"machines must run from 0 to {machines - 1} or from 1 to {machines}")
    return [[(machine - first, duration) for machine, duration in job] for job in jobs]


def _pairs(line: Line, row: list[int]) -> list[tuple[int, int]]:
    while row[-2:] == [-1, -1]:
        row = row[:-2]
    if len(row) % 2:
        raise line.error("a job must be pairs of machine and duration; is a number missing?")
    return list(zip(row[::2], row[1::2], strict=True))


def job_shop_text(instance: JobShop) -> str:
    rows = (" ".join(f"{machine} {duration}" for machine, duration in job) for job in instance.jobs)
    return "\n".join([f"{len(instance.jobs)} {instance.machines.max() + 1}", *rows, ""])
