"""The papers to cite for the solvers in a report, as a list and as BibTeX."""

import re
import unicodedata

from ....solvers import Paper
from ....solvers.specs.discovery import catalogue
from ...planning.credits import stored_papers
from ...record import Json
from ..data.entries import Entry
from ..tables.table import Table
from .latex import escaped


def papers_of(entries: list[Entry]) -> dict[Paper, list[str]]:
    """Each paper that a solver of `entries` asks to have cited, with those solvers' names."""
    papers: dict[Paper, dict[str, None]] = {}
    for entry in (entry for entry in entries if not entry.unsupported):
        name, stored = entry.facts["name"], entry.facts.get("papers")
        if not stored and (solver := catalogue().solvers.get(name)):
            # Folders from earlier releases hold no papers.
            declared = solver.papers if isinstance(solver.papers, tuple) else ()
            stored = stored_papers(declared, entry.problem)
        for one in stored or []:
            fields: Json = one | {"authors": tuple(one["authors"])}
            papers.setdefault(Paper(**fields), {})[name] = None
    return {paper: list(names) for paper, names in papers.items()}


def citation_list(entries: list[Entry]) -> Table:
    """The papers of `entries` in words, each with the solvers that it is cited for."""
    notes = [
        f"{_in_words(paper)} For {', '.join(names)}." for paper, names in papers_of(entries).items()
    ]
    return Table("Papers to cite", [], [], notes=notes or ["These solvers name none."])


def as_bibtex(entries: list[Entry]) -> str:
    """The papers of `entries` as BibTeX, with keys such as vidal2022hybrid."""
    items: dict[str, str] = {}
    for paper in papers_of(entries):
        key = _key(paper)
        while key in items:
            key += "x"
        fields = {
            "author": " and ".join(map(_bibtex_text, paper.authors)),
            "title": f"{{{_bibtex_text(paper.title)}}}",
            "howpublished": _bibtex_text(paper.venue),
            "year": str(paper.year or ""),
            "url": re.sub(r"[\s{}\\^]", "", paper.url),
        }
        lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items() if text)
        items[key] = f"@misc{{{key},\n{lines}}}\n"
    return "\n".join(items.values())


def _given_first(author: str) -> str:
    family, _, given = author.partition(", ")
    return f"{given} {family}".strip()


def _in_words(paper: Paper) -> str:
    names = [_given_first(author) for author in paper.authors]
    authors = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    year = f" ({paper.year})" if paper.year else ""
    parts = (authors + year, paper.title, paper.venue, paper.url and f"<{paper.url}>")
    return " ".join(part if part[-1] in ".!?" else f"{part}." for part in parts if part)


def _key(paper: Paper) -> str:
    family = [_given_first(author).rpartition(" ")[2] for author in paper.authors[:1]]
    word = [word for word in paper.title.split() if len(word) > 3][:1]
    letters = unicodedata.normalize("NFD", "".join([*family, str(paper.year or ""), *word]))
    return re.sub("[^a-z0-9]", "", letters.lower()) or "paper"


def _bibtex_text(text: str) -> str:
    # BibTeX counts a brace even after a backslash.
    return escaped(text.replace("{", "(").replace("}", ")"))
