"""What a solver declares for the reports: whose weights it runs, and whom to cite."""

import dataclasses
from typing import TypedDict

from ..datasets import InputError
from ..solvers import Paper
from .record import Json
from .solver_setup import Facts, Setup

PROVENANCES = ("authors", "imported", "ours", "ours-reduced", "user", "user-reduced")


class Credits(TypedDict, total=False):
    """The members of `Solver` with these names. Folders from earlier releases lack them."""

    provenance: str
    # The fields of each Paper, but for its problems.
    papers: list[dict[str, Json]]
    paper_row: str
    control: str


class StoredFacts(Facts, Credits):
    """The column `facts` of a stored cell."""


def credits_of(setup: Setup, problem: str) -> Credits:
    """What the solver of `setup` declares on `problem`. Raises InputError if that is malformed."""
    solver, spec = setup.spec.build(), setup.spec.text
    try:
        provenance = "" if setup.refusal else solver.provenance(problem)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{spec}: {type(error).__name__}: {error}") from None
    if provenance not in ("", *PROVENANCES):
        raise InputError(
            f"{spec}: its provenance is {provenance!r}; return one of {', '.join(PROVENANCES)}"
        )
    if not isinstance(solver.papers, tuple | list) or not all(map(_is_paper, solver.papers)):
        raise InputError(
            f'{spec}: its papers are malformed; write papers = (Paper(("An Author",), "Title"),)'
        )
    papers = [one for one in solver.papers if not one.problems or problem in one.problems]
    return Credits(
        provenance=provenance,
        papers=[
            {key: value for key, value in dataclasses.asdict(one).items() if key != "problems"}
            for one in papers
        ],
        paper_row=str(solver.paper_row),
        control=str(solver.control),
    )


def _is_paper(paper: object) -> bool:
    return (
        isinstance(paper, Paper)
        and isinstance(paper.authors, tuple | list)
        and isinstance(paper.year, int | None)
        and all(
            isinstance(text, str) for text in (*paper.authors, paper.title, paper.venue, paper.url)
        )
    )
