"""The frame of a summary in a notebook."""

from collections.abc import Sequence
from html import escape


def card(title: str, lead: str, rows: Sequence[tuple[str, str]], notes: Sequence[str]) -> str:
    """A summary as HTML: a title, a lead, a table and notes. All text stays text, for
    MathJax too.
    """
    cells = "".join(
        f'<tr><td style="text-align:left">{escape(a)}</td><td>{escape(b)}</td></tr>'
        for a, b in rows
    )
    small = "".join(f"<div><small>{escape(note)}</small></div>" for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><p>{escape(lead)}</p>'
        f"<table>{cells}</table>{small}</div>"
    )
