"""A result's summary as a fragment of HTML, which a notebook shows in its own style."""

from html import escape
from typing import Any

from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.blocks import Block, Table
from kwcdf_cli.summary.method import closing_sentences
from kwcdf_cli.summary.whole import summary


def _row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in cells)}</tr>"


def _html(block: Block) -> str:
    if not isinstance(block, Table):
        return f"<p>{escape(block.text)}</p>"
    rows = "".join(_row(cells, "td") for cells in block.rows)
    return f"<table><thead>{_row(block.header, 'th')}</thead><tbody>{rows}</tbody></table>"


def summary_html(report: dict[str, Any]) -> str:
    shown = Shown(report)
    parts = [f"<h4>{escape(shown.title)}</h4>", *map(_html, summary(report))]
    parts += [f"<p>{escape(sentence)}</p>" for sentence in closing_sentences(report)]
    parts += [f"<p><strong>Warning:</strong> {escape(shown.restated(own))}</p>" for own in report["warnings"]]
    # These classes keep a notebook from typesetting a name that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
