"""The pieces of HTML that a report is made of. Each is empty if it has no content."""

from collections.abc import Iterable, Sequence
from html import escape


def tag(name: str, text: object, css_class: str = "") -> str:
    """An element that holds plain text. This is the one place where text becomes markup."""
    opening = f'{name} class="{css_class}"' if css_class else name
    return f"<{opening}>{escape(str(text))}</{name}>"


def section(heading: str, markup: str) -> str:
    return f"<section>{tag('h2', heading)}{markup}</section>" if markup else ""


def preformatted(text: str) -> str:
    return tag("pre", text) if text else ""


def bullets(lines: Iterable[object], css_class: str = "") -> str:
    items = "".join(tag("li", line) for line in lines)
    opening = f'ul class="{css_class}"' if css_class else "ul"
    return f"<{opening}>{items}</ul>" if items else ""


def table(headings: Sequence[str] | None, lines: Iterable[Sequence[object]]) -> str:
    head = _table_row("th", headings) if headings else ""
    body = "\n".join(_table_row("td", line) for line in lines)
    return f"<table>{head}{body}</table>" if body else ""


def _table_row(cell_name: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(tag(cell_name, cell) for cell in cells)}</tr>"
