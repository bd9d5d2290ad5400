"""The parts of a self-contained HTML page. Every function escapes the text it is given."""

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 130
# A picture shrinks with the page down to this, and then scrolls, so that its text stays legible.
LEAST_PIXELS_PER_INCH = 55


def page(title: str, parts: Iterable[str], generator: str = "pvstorage") -> str:
    """Return a whole page around parts that the other functions made."""
    style = files("pvstorage_experiments.report").joinpath("page.css").read_text(encoding="utf-8")
    head = (
        f'<meta charset="utf-8">\n<meta name="generator" content="{escape(generator)}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n<style>\n{style}</style>'
    )
    body = "\n".join([heading(title, 1), *parts])
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n'
        f"<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def heading(text: str, level: int = 2) -> str:
    """Return a heading."""
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    """Return a paragraph."""
    return f"<p>{escape(text)}</p>"


def verdict(text: str) -> str:
    """Return the sentence that a report opens with."""
    return f'<p class="verdict">{escape(text)}</p>'


def alert(text: str) -> str:
    """Return a paragraph that stands out."""
    return f'<p class="alert" role="alert">{escape(text)}</p>'


def bullets(texts: Iterable[str]) -> str:
    """Return a list of notes."""
    return f'<ul class="notes">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'


def picture(figure: "Figure", caption: str) -> str:
    """Return a figure as an embedded PNG with its caption."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():  # The page's own text repeats any label that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    least = f"min-width: {figure.get_figwidth() * LEAST_PIXELS_PER_INCH:.0f}px"
    return (
        f'<figure><div><img src="{source}" alt="{escape(caption)}" style="{least}"></div>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def side_by_side(parts: Iterable[str]) -> str:
    """Return parts in columns, which stack on a narrow screen."""
    return f'<div class="columns">{"".join(parts)}</div>'
