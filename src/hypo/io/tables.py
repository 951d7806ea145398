"""Write results as CSV for programs, and as Markdown and LaTeX for readers."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Row = Mapping[str, Any]

_SYMBOLS = {
    "α": r"\alpha",
    "β": r"\beta",
    "γ": r"\gamma",
    "θ": r"\theta",
    "μ": r"\mu",
    "σ": r"\sigma",
    "ξ": r"\xi",
    "−": "-",
    "×": r"\times",
    "±": r"\pm",
    "≥": r"\geq",
    "<": "<",
    ">": ">",
    "|": "|",
    **{c: f"_{digit}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_LATEX = {
    **{c: f"${{}}{code}$" for c, code in _SYMBOLS.items()},
    **{c: rf"\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


@dataclass(frozen=True)
class Table:
    """A table whose `rows` go to the CSV file, and whose `cells` and header a reader sees."""

    caption: str
    rows: Sequence[Row]
    cells: Sequence[Sequence[str]]

    def save(self, path: Path) -> None:
        """Write the table in the format that the suffix names."""
        if path.suffix == ".csv":
            write_csv(path, self.rows)
        else:
            text = self.markdown() if path.suffix == ".md" else self.latex()
            path.write_text(text, encoding="utf-8")

    def markdown(self) -> str:
        header, *body = ([_markdown(cell) for cell in line] for line in self.cells)
        lines = [f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *body)]
        return "\n".join([_markdown(self.caption), "", *lines, ""])

    def latex(self) -> str:
        header, *body = (" & ".join(map(_latex, line)) + r" \\" for line in self.cells)
        columns = zip(*self.cells, strict=True)
        layout = "".join("p{5cm}" if max(map(len, column)) > 40 else "l" for column in columns)
        caption = _latex(re.sub(r"^Table \d+\. ", "", self.caption))
        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{{layout}}}",
            r"\hline",
            header,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    path.write_text(csv_text(rows), encoding="utf-8", newline="")


def csv_text(rows: Sequence[Row]) -> str:
    """Return CSV text with the names of the first row as its header."""
    return format_csv([rows[0].keys(), *(row.values() for row in rows)])


def format_csv(lines: Iterable[Iterable[Any]]) -> str:
    """Return lines of CSV, in which a flag is `true` or `false`, and NaN is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    return text.getvalue()


def rows_of(columns: Mapping[str, Any]) -> list[Row]:
    """The rows of a table that has a sequence under each name."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def number(cell: str) -> float:
    return float(cell) if cell else math.nan


def shown(value: float, style: str = ".4f") -> str:
    """A number for a reader, or a dash where there is none."""
    return f"{value:{style}}".replace("-", "−") if math.isfinite(value) else "–"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _formula_escaped(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if math.isnan(value) else f"{value:.15g}"


def _formula_escaped(text: str) -> str:
    """Spreadsheets would run a cell that starts like a formula."""
    formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"-[\d.]+(e[-+]\d+)?", text) else text


def _markdown(text: str) -> str:
    return re.sub(r"([\\|*<\[`&]|(?<!\w)_|_(?!\w))", r"\\\1", text)


def _latex(text: str) -> str:
    def raised(match: re.Match[str]) -> str:
        return "${}^{" + "".join(str(_SUPERSCRIPTS.index(c)) for c in match[0]) + "}$"

    escaped = "".join(_LATEX.get(c, c) for c in text).replace("–", "--")
    return re.sub(f"[{_SUPERSCRIPTS}]+", raised, escaped).replace(r"$\_W", "_W$")


def npy_bytes(array: Any) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()
