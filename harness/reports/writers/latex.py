"""Tables as a LaTeX document, or as a fragment for a paper."""

import math
import re
import unicodedata
from collections import Counter

from ...terminal import one_line
from ..tables.table import BLANK, Field, Table
from .page_fit import column_padding, with_stacked_headings

_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "-{}",
    "–": "--",
    "—": "---",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "↓": r"$\downarrow$",
    "↑": r"$\uparrow$",
    "×": r"$\times$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
    "λ": r"$\lambda$",
    "σ": r"$\sigma$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_ROWS_PER_PAGE = 45
_MARKS = {"†": r"\dagger", "‡": r"\ddagger", "↓": r"\downarrow", "↑": r"\uparrow"}
_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\usepackage{graphicx}
\setlength{\textwidth}{17cm}\setlength{\oddsidemargin}{-0.5cm}
\setlength{\textheight}{23.5cm}\setlength{\topmargin}{-1.5cm}
\begin{document}
"""
# Shrinks a table only if it is wider than the text.
_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def escaped(text: str) -> str:
    """`text` as LaTeX that prints it and does nothing else."""

    def one(char: str) -> str:
        if char in _SPECIAL or char.isascii():
            return _SPECIAL.get(char, char)
        base, *marks = list(unicodedata.normalize("NFD", char))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        # pdflatex has no font for it.
        return f"(U+{ord(char):04X})"

    joined = "".join(map(one, unicodedata.normalize("NFC", one_line(text))))
    # Braces are needed only between two hyphens, which would otherwise become a dash.
    return joined.replace("-{}-", "\0-").replace("-{}", "-").replace("\0", "-{}")


def as_latex(tables: list[Table], warnings: list[str]) -> str:
    """A whole document with the `warnings` and then the `tables`."""
    floats = [page for table, label in _labelled(tables) for page in _pages(table, label, None)]
    # LaTeX fails if too many floats are waiting to be placed.
    body = [text + ("\n\\clearpage" if i % 10 == 9 else "") for i, text in enumerate(floats)]
    paragraphs = [rf"\noindent\textbf{{{escaped(warning)}}}" for warning in warnings]
    return "\n\n".join([_PREAMBLE, *paragraphs, *body, "\\end{document}\n"])


def as_fragment(tables: list[Table]) -> str:
    """The `tables` alone, for a paper to input. Warns of any that is wider than its text."""
    labelled = _labelled(list(map(with_stacked_headings, tables)))
    floats = (page for one, label in labelled for page in _pages(one, label, column_padding(one)))
    return "\n\n".join([r"% Made by easbench. Needs \usepackage{booktabs}.", *floats]) + "\n"


def _labelled(tables: list[Table]) -> list[tuple[Table, str]]:
    seen: Counter[str] = Counter()
    labelled = []
    for table in tables:
        slug = re.sub("[^a-z0-9]+", "-", table.title.lower()).strip("-")[:40]
        seen[label := table.label or f"tab:{slug or 'results'}"] += 1
        labelled.append((table, label if seen[label] == 1 else f"{label}-{seen[label]}"))
    return labelled


def _field(field: Field, is_figure: bool) -> str:
    text = "--" if field.text == BLANK else escaped(field.text)
    if text[:1] == "-" and text[1:2].isdigit():
        text = "$-$" + text[1:]
    text = rf"\textbf{{{text}}}" if field.bold else text
    # A share goes before the figure and a mark into the margin, so that the digits stay in line.
    text = f"({field.share}) {text}" if field.share else text
    mark = f"$^{{{' '.join(_MARKS.get(sign, sign) for sign in field.mark)}}}$" if field.mark else ""
    return text + (rf"\rlap{{{mark}}}" if mark and is_figure else mark)


def _header(table: Table) -> list[str]:
    head, rules = [""] * table.word_columns, ""
    for heading, columns in table.spanned():
        text = r"\\{}".join(map(escaped, heading.split("\n")))
        if "\n" in heading:
            text = rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{text}\end{{tabular}}"
        head.append(rf"\multicolumn{{{len(columns)}}}{{c}}{{{text}}}")
        rules += rf"\cmidrule(lr){{{columns.start + 1}-{columns.stop}}}" if heading else ""
    spans = [" & ".join(head) + r" \\", rules] if table.spans else []
    return [*spans, " & ".join(map(escaped, table.columns)) + r" \\"]


def _pages(table: Table, label: str, padding: float | None) -> list[str]:
    """A float for each page of `table`. `padding` is in points; None shrinks the table to fit."""
    if not (count := len(table.columns)):
        items = [rf"\item {escaped(note)}" for note in table.notes]
        heading = rf"\clearpage\section*{{{escaped(table.title)}}}"
        return ["\n".join([heading, r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])]
    body = []
    for block in table.blocks:
        lines = [
            " & ".join(_field(one, at >= table.word_columns) for at, one in enumerate(row)) + r" \\"
            for row in block.rows
        ]
        if block.title:
            title = rf"\multicolumn{{{count}}}{{l}}{{\emph{{{escaped(block.title)}}}}} \\"
            lines[0] = f"{title}\n{lines[0]}"
        body += [f"\\midrule\n{lines[0]}", *lines[1:]]
    alignment = "l" * table.word_columns + "r" * (count - table.word_columns)
    notes = " ".join(map(escaped, table.notes_with("Bold")))
    size = math.ceil(len(body) / math.ceil(len(body) / _ROWS_PER_PAGE))
    pages = []
    for start in range(0, len(body), size):
        rows = "\n".join(body[start : start + size])
        tabular = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *_header(table),
            rows if rows.startswith(r"\midrule") else f"\\midrule\n{rows}",
            r"\bottomrule",
            r"\end{tabular}",
        ]
        if padding is None:
            tabular = [r"\centering\small\smallskip", _FIT, *tabular[:-1], tabular[-1] + "}"]
        else:
            spacing = rf"\setlength{{\tabcolsep}}{{{padding:.1f}pt}}"
            tabular = [r"\centering\footnotesize\smallskip", spacing, *tabular]
        caption = rf"\caption{{{escaped(table.title)}}}\label{{{label}}}"
        if start:
            caption = r"\addtocounter{table}{-1}"
            caption += rf"\caption[]{{{escaped(table.title)} (continued)}}"
        foot = [rf"\par\smallskip{{\footnotesize {notes}\par}}"] if notes else []
        pages.append("\n".join([r"\begin{table}[!htbp]", caption, *tabular, *foot, r"\end{table}"]))
    return pages
