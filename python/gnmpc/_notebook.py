"""HTML for notebooks. Every piece of text is escaped here."""

import html
from collections.abc import Iterable

MOST_ROWS = 40
RESULT_DIGITS = 4


def html_table(header: Iterable[str], rows: Iterable[Iterable[object]], digits: int = 6) -> str:
    """A long table keeps its first and last rows."""
    titles = list(header)
    body = list(rows)
    if len(body) > MOST_ROWS:
        body[MOST_ROWS // 2 : -MOST_ROWS // 2] = [["…"] * len(titles)]
    head = "".join(f"<th>{html.escape(title)}</th>" for title in titles)
    lines = "".join(
        "<tr>" + "".join(f"<td>{_cell(value, digits)}</td>" for value in row) + "</tr>" for row in body
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{lines}</tbody></table>"


def html_paragraphs(texts: Iterable[str]) -> str:
    # The classes keep MathJax from reading what stands between two dollar signs.
    return "".join(f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</p>' for text in texts)


def html_summary(summary: str) -> str:
    """The sentences that stand before a summary's tables."""
    return html_paragraphs(summary.partition("\n\n")[0].splitlines())


def _cell(value: object, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}" if isinstance(value, float) else html.escape(str(value))
