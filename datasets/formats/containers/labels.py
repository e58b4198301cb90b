"""The labels in a table: headings, and the names or numbers of nodes, jobs and machines."""

import re
import unicodedata

from ...common.text import plain_numbers

# What a spreadsheet or a data frame writes in place of a value.
ERROR_VALUE = re.compile(r"#N/A|#[A-Z/0]+[!?]|nan|null", re.IGNORECASE)


def words_of(heading: str) -> list[str]:
    """The lower-case words of a column's `heading`, however they are joined."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def positions_of(labels: list[str]) -> dict[str, int]:
    """An index for each distinct label: by number for labels such as M7, else by first use."""
    distinct = list(dict.fromkeys(labels))
    if (numbers := label_numbers(distinct)) is not None:
        ranks = {number: rank for rank, number in enumerate(sorted(set(numbers)))}
        return {label: ranks[number] for label, number in zip(distinct, numbers, strict=True)}
    positions: dict[str, int] = {}
    return {label: positions.setdefault(spelling(label), len(positions)) for label in distinct}


def spelling(label: str) -> str:
    """`label` in a form that ignores case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def label_numbers(labels: list[str]) -> list[int] | None:
    """The number that each of `labels` ends in, if they differ in nothing else."""
    if (numbers := plain_numbers([label.replace(",", ".") for label in labels])) is not None:
        return list(map(int, numbers)) if all(map(float.is_integer, numbers)) else None
    matches = [re.fullmatch(r"([^0-9]*)([0-9]{1,15})", label) for label in labels]
    if not all(matches) or len({match[1].lower().strip() for match in matches if match}) > 1:
        return None
    return [int(match[2]) for match in matches if match]


def counts_up(labels: list[str]) -> bool:
    """Whether `labels` are 0, 1, 2, ... or 1, 2, 3, ...."""
    numbers = plain_numbers([label.replace(",", ".") for label in labels])
    return any(numbers == list(range(first, len(labels) + first)) for first in (0, 1))
