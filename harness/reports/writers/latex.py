"""Tables as a LaTeX document that needs only booktabs and graphicx."""

import unicodedata

from ...terminal import one_line
from ..tables.table import BLANK, Field, Table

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
    # Only a hyphen before another needs keeping from a ligature.
    return joined.replace("-{}-", "\0-").replace("-{}", "-").replace("\0", "-{}")


def as_latex(tables: list[Table], warnings: list[str]) -> str:
    """A whole document with the `warnings` and then the `tables`."""
    floats = [page for table in tables for page in _pages(table)]
    # LaTeX holds only so many floats unplaced.
    body = [text + ("\n\\clearpage" if i % 10 == 9 else "") for i, text in enumerate(floats)]
    paragraphs = [rf"\noindent\textbf{{{escaped(warning)}}}" for warning in warnings]
    return "\n\n".join([_PREAMBLE, *paragraphs, *body, "\\end{document}\n"])


def _field(field: Field) -> str:
    text = "--" if field.text == BLANK else escaped(field.text)
    if text[:1] == "-" and text[1:2].isdigit():
        text = "$-$" + text[1:]
    return (rf"\textbf{{{text}}}" if field.bold else text) + (
        f"$^{{{field.mark}}}$" if field.mark else ""
    )


def _pages(table: Table) -> list[str]:
    if not (count := len(table.columns)):
        items = [rf"\item {escaped(note)}" for note in table.notes]
        heading = rf"\clearpage\section*{{{escaped(table.title)}}}"
        return ["\n".join([heading, r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])]
    head, rules, first = [""] * table.word_columns, [], table.word_columns + 1
    for heading, span in table.spans:
        head.append(rf"\multicolumn{{{span}}}{{c}}{{{escaped(heading)}}}")
        rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
        first += span
    header = [" & ".join(head) + r" \\", "".join(rules)] if table.spans else []
    header.append(" & ".join(map(escaped, table.columns)) + r" \\")
    body = []
    for block in table.blocks:
        body.append(r"\midrule")
        if block.title:
            body.append(rf"\multicolumn{{{count}}}{{l}}{{\emph{{{escaped(block.title)}}}}} \\")
        body += [" & ".join(map(_field, row)) + r" \\" for row in block.rows]
    alignment = "l" * table.word_columns + "r" * (count - table.word_columns)
    notes = " ".join(map(escaped, table.notes))
    return [
        "\n".join(
            [
                r"\begin{table}[!htbp]",
                rf"\caption{{{escaped(table.title)}{' (continued)' * (start > 0)}}}",
                r"\centering\small\smallskip",
                _FIT,
                rf"\begin{{tabular}}{{{alignment}}}",
                r"\toprule",
                *header,
                *body[start : start + _ROWS_PER_PAGE],
                r"\bottomrule",
                r"\end{tabular}}",
                rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}",
                r"\end{table}",
            ]
        )
        for start in range(0, len(body), _ROWS_PER_PAGE)
    ]
