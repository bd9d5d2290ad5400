"""A MkDocs hook that turns LaTeX into MathML, which browsers draw without any script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_EQUATION = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.S)


def on_page_content(content: str, **context: Any) -> str:
    """Return a page's HTML with every equation converted."""
    return _EQUATION.sub(_as_mathml, content)


def _as_mathml(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2]).strip()
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:  # The converter prints a command that it does not know.
        raise PluginError(f"this equation has an unknown command: {latex}")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
