"""A model's summary, for a terminal and for a notebook. The words are the coordinator's."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from ._progress import printable

MOST_ROWS = 40


def text(summary: Mapping[str, Any], table: pd.DataFrame) -> str:
    facts = "\n".join(f"  {name:<14}{printable(value)}" for name, value in summary["facts"])
    table = table.rename(index=_printable, columns=_printable)
    return f"{verdict(summary)}\n\n{facts}\n\n{table.to_string(max_rows=MOST_ROWS)}"


def html(summary: Mapping[str, Any], table: pd.DataFrame) -> str:
    left = 'style="text-align: left"'
    facts = "".join(f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>" for name, value in summary["facts"])
    # The classes keep MathJax from taking two dollar signs for a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(summary["verdict"])}</b> {escape(summary["advice"])}</p>'
        f"<table>{facts}</table>{table.to_html(max_rows=MOST_ROWS, escape=True)}</div>"
    )


def verdict(summary: Mapping[str, Any]) -> str:
    return " ".join([summary["verdict"], *summary["advice"].splitlines()])


def _printable(name: object) -> str:
    return printable(str(name))
