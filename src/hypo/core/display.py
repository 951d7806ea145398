"""How results show themselves at a prompt and in a notebook."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from hypo.errors import Caution, HypoError

_ONE_PLOT = "This result has only one plot. Leave `kind` out."
_CELL = '<td style="text-align: left">{}</td>'


class Shown:
    """A result whose `_repr_html_` is a table. Its repr is the brief text that it prints as."""

    _plot_kinds: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        raise NotImplementedError

    def plot(self, ax: Any = None, kind: str | None = None) -> Any:
        """Plot the result, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, a new figure is made.
            kind: For a fit or an analysis, the statistic to compare with the data: "spectrum" (the
                default), "acf" or "density". An analysis also has "skill".
        """
        if kind not in (None, *self._plot_kinds):
            kinds = ", ".join(self._plot_kinds)
            raise HypoError(f"The plot's `kind` is one of {kinds}." if kinds else _ONE_PLOT)
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
        self._plot_on(ax, kind)
        for label in (ax.xaxis.label, ax.yaxis.label):  # a column's name is text, whatever it holds
            label.set(parse_math=False, usetex=False)
        return ax

    def _plot_on(self, axes: Any, kind: str | None) -> None:
        raise NotImplementedError


def html_table(
    heading: str,
    rows: Iterable[Sequence[str]],
    warnings: Iterable[Caution] = (),
    notes: Iterable[str] = (),
    formulas: str = "",
) -> str:
    """A table under a heading. All is escaped but the `formulas`, which are markup."""
    body = "".join(
        f"<tr>{''.join(_CELL.format(html.escape(cell)) for cell in row)}</tr>" for row in rows
    )
    remarks = [f"<p>{html.escape(note)}</p>" for note in notes]
    remarks += [
        f"<p><b>Warning ({html.escape(code)}):</b> {html.escape(text)}</p>"
        for code, text in warnings
    ]
    title = f'<pre style="white-space: pre-wrap">{html.escape(heading)}</pre>'
    if formulas:
        title = f'<div style="font-size: 1.25em">{formulas}</div>{title}'
    return f"<div>{title}<table>{body}</table>{''.join(remarks)}</div>"


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [f"Warning ({code}): {message}" for code, message in warnings]


def aligned(rows: Sequence[tuple[str, str]]) -> list[str]:
    """Return an indented line for each name and its text."""
    return [f"  {line}" for line in in_columns(rows, str.ljust)]


def in_a_list(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def in_columns(rows: Sequence[Sequence[str]], justify: Callable[[str, int], str]) -> list[str]:
    """A line for each row, with its cells padded by `str.ljust` or `str.rjust`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(justify, row, widths)).rstrip() for row in rows]
