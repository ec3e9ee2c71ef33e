"""A result as a notebook shows it: the summary's words, in tables."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from hpcmlmc.summary import design_rows, estimate_rows, notes, term_rows, value_rows, verdict


def summary_html(result: Mapping[str, Any]) -> str:
    """No colours or fonts are set, so that it suits every theme."""
    parts = [f"<p><b>{escape(verdict(result))}</b></p>"]
    if found := list(design_rows(result)):
        parts.append(_table([(result["method"], ""), *found], "left"))
    for name, output in result["outputs"].items():
        rows = list(estimate_rows(output, result["confidence"]))
        values = value_rows(result, name)
        parts.append(_table([(name, ""), *rows[2 * bool(values) :]], "left"))
        parts += [_table(values, "right")] if values else []
    if result["terms"]:
        parts.append(_table(term_rows(result["terms"]), "right"))
    parts += [f"<p>{escape(note)}</p>" for note in notes(result)]
    return f"<div>{''.join(parts)}</div>"


def _table(rows: Sequence[Sequence[str]], align: str) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        style = f"text-align:{align};white-space:pre-wrap"
        return "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in row)

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{line(rows[0], 'th')}</tr></thead><tbody>{body}</tbody></table>"
