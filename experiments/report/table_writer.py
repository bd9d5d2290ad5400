"""One table, written for the terminal, for Markdown or for a web page."""

import math
import shutil
import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from rich.cells import cell_len

TEXT_WIDTH = 100


class Table(NamedTuple):
    """Cells of text. The first column names the row; `numeric` aligns the rest to the right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = True

    def text(self) -> str:
        """Return aligned columns, in as few parts as fit the terminal."""
        names, *columns = (
            _aligned(cells, left=at == 0 or not self.numeric)
            for at, cells in enumerate(zip(self.header, *self.rows, strict=True))
        )
        parts = [[names]]
        for count in range(1, len(columns) + 1):
            size = math.ceil(len(columns) / count)
            parts = [[names, *columns[at : at + size]] for at in range(0, len(columns), size)]
            if all(cell_len(_lines(part)[0]) <= _terminal_width() for part in parts):
                break
        return wrap(self.title) + "\n" + "\n\n".join("\n".join(_lines(part)) for part in parts)

    def markdown(self) -> str:
        """Return a Markdown table. The cells may hold Markdown of their own."""
        rule = ["---"] + ["--:" if self.numeric else "---"] * (len(self.header) - 1)
        lines = (
            f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |"
            for cells in (self.header, rule, *self.rows)
        )
        return (f"{self.title}:\n\n" if self.title else "") + "\n".join(lines)

    def html(self) -> str:
        """Return a part of a web page, in which every cell stays text."""
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        body = "\n".join(
            f'<tr><th scope="row">{escape(name)}</th>'
            + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
            + "</tr>"
            for name, *cells in self.rows
        )
        caption = f"<caption>{escape(self.title)}</caption>" if self.title else ""
        style = "numeric" if self.numeric else "text"
        return (
            f'<div class="scroll"><table class="{style}">{caption}\n'
            f"<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>"
        )


def wrap(text: str) -> str:
    """Return a sentence in lines that fit the terminal. Paths and dates stay whole."""
    width = min(_terminal_width(), TEXT_WIDTH)
    width = max(width - (cell_len(text) - len(text)), width // 2)  # Some letters take two cells.
    return textwrap.fill(
        text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _terminal_width() -> int:
    return shutil.get_terminal_size((TEXT_WIDTH, 0)).columns


def _aligned(cells: tuple[str, ...], left: bool) -> list[str]:
    """A column's header, rule and cells, all of one width."""
    width = max(map(cell_len, cells))
    gaps = ((cell, " " * (width - cell_len(cell))) for cell in (cells[0], "-" * width, *cells[1:]))
    return [cell + gap if left else gap + cell for cell, gap in gaps]


def _lines(columns: list[list[str]]) -> list[str]:
    return ["  ".join(row) for row in zip(*columns, strict=True)]
