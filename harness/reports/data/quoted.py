"""The figures that the paper prints, which are always marked as quoted."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

SOURCE = "Hottung, Kwon and Tierney (ICLR 2022)"
HARDWARE = "one Nvidia Tesla V100 and one core of an Intel Xeon 4114"


class Quote(NamedTuple):
    """One `method` on one `dataset`, with each figure as the paper prints it."""

    dataset: str
    instances: str
    reference: str
    method: str
    objective: str
    gap: str
    time: str


@cache
def _quotes() -> list[Quote]:
    with Path(__file__).with_name("quoted.csv").open(encoding="utf-8") as file:
        return [Quote(**row) for row in csv.DictReader(file)]


def quotes_for(dataset: str) -> list[Quote]:
    """The paper's rows for the set named `dataset`, if it has any."""
    return [quote for quote in _quotes() if quote.dataset == dataset]


def quote_for(dataset: str, group: str, row: str) -> Quote | None:
    """The paper's figures on the set `dataset` for a solver with this `group` and `paper_row`."""
    names = (row, f"{group} {row}") if row else ()
    return next((quote for quote in quotes_for(dataset) if quote.method in names), None)
