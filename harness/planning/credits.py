"""What a solver declares for the reports: whose weights it runs, and whom to cite."""

import dataclasses
from collections.abc import Iterable
from typing import NotRequired, TypedDict

from ...datasets import InputError
from ...datasets.common.errors import as_input_error
from ...datasets.problems.registry import Traits, problems, traits_of
from ...solvers import Paper
from ...solvers.specs.spec import split_spec
from ..record import Json
from .solver_setup import Facts, Setup

PROVENANCES = ("authors", "imported", "ours", "ours-reduced", "user", "user-reduced")


class Credits(TypedDict, total=False):
    """The members of `Solver` with these names. Folders from earlier releases lack them."""

    provenance: str
    # The fields of each Paper except `problems`.
    papers: list[dict[str, Json]]
    paper_row: str
    control: str
    caveats: list[str]
    # Of its problem, so that a report needs no file that defines it.
    problem: Traits


class StoredFacts(Facts, Credits):
    """The column `facts` of a stored cell."""

    # When its first run ended.
    first_run: NotRequired[str]
    # If its budget is watched: the counts that its runs have read.
    counts_read: NotRequired[list[str]]
    # The folders that the names of its reads start from, and the digests of its own files by name.
    folders: NotRequired[dict[str, str]]
    sources: NotRequired[dict[str, str]]
    # The earlier format that gave it its version, until a run recognises its solver.
    format: NotRequired[int]


def credits_of(setup: Setup, problem: str) -> Credits:
    """What the solver of `setup` declares on `problem`. Raises InputError if that is malformed."""
    solver, spec = setup.spec.build(), setup.spec.text
    declared, paper_row, control = (
        solver._declared(name, problem) for name in ("papers", "paper_row", "control")
    )
    with as_input_error(spec):
        provenance = "" if setup.refusal else solver.provenance(problem)
        caveat = solver.caveat(problem)
        split_spec(str(control))
    if provenance not in ("", *PROVENANCES):
        raise InputError(
            f"{spec}: its provenance is {provenance!r}; return one of {', '.join(PROVENANCES)}"
        )
    if not isinstance(declared, tuple | list) or not all(map(_is_paper, declared)):
        raise InputError(
            f'{spec}: its papers are malformed; write papers = (Paper(("An Author",), "Title"),)'
        )
    return Credits(
        provenance=provenance,
        papers=stored_papers(declared, problem),
        paper_row=str(paper_row),
        control=str(control),
        caveats=[str(caveat)] if caveat else [],
        problem=traits_of(problem),
    )


def stored_papers(papers: Iterable[Paper], problem: str) -> list[dict[str, Json]]:
    """The `papers` that are to be cited on `problem`, as plain data."""
    return [
        {key: value for key, value in dataclasses.asdict(one).items() if key != "problems"}
        for one in papers
        if not one.problems or problem in one.problems
    ]


def _is_paper(paper: object) -> bool:
    if not isinstance(paper, Paper) or not isinstance(paper.authors, tuple | list):
        return False
    texts = *paper.authors, paper.title, paper.venue, paper.url
    return isinstance(paper.year, int | None) and all(isinstance(text, str) for text in texts)


def problem_traits(problem: str, facts: StoredFacts) -> Traits:
    """The traits of `problem` if it is loaded, and else those stored in the `facts` of a cell."""
    return traits_of(problem) if problem in problems() else facts.get("problem", traits_of(problem))
