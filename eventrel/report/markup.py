"""Blocks as HTML, for notebooks and the report. All text is escaped."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import zip_longest
from typing import Any

from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views import view
from eventrel.report.views.outline import INDENT

_PATH_STEP = re.compile(r"(?<=\d)/(?=\w)")  # where a narrow column may break M1..M64/LNA
_INTERVAL = re.compile(r"(\([-+.,e\d∞]+ to [-+.,e\d∞]+\)|± [-.,e\d]+)$")


def _cell(tag: str, text: str, is_label: bool, column: str = "", shade: float = 0) -> str:
    depth = 0
    while is_label and text.startswith(INDENT):
        text, depth = text.removeprefix(INDENT), depth + 1
    style = f"text-align:{'left' if is_label else 'right'}" + f";padding-left:{depth}em" * (
        depth > 0
    )
    colour = "213,94,0" if shade > 0 else "0,114,178"
    style += f";background:rgba({colour},{0.08 + 0.5 * abs(shade):.2f})" * (shade != 0)
    html = _PATH_STEP.sub("/<wbr>", escape(text))
    # An interval is set apart, so that a narrow page keeps it on one line.
    html = _INTERVAL.sub(r'<span class="reach">\g<0></span>', html)
    title = f' data-column="{escape(column)}"' * bool(column)
    return f'<{tag} style="{style}"{title}>{html}</{tag}>'


def _table(table: Table) -> str:
    prose = table.labels == len(table.columns) > 2

    def row(tag: str, cells: Sequence[str], shades: Sequence[float]) -> str:
        tints = [0.0] * table.labels + [*shades]
        each = enumerate(zip_longest(cells, tints[: len(cells)], fillvalue=0))
        return "".join(
            _cell(tag, str(text), i < table.labels, table.columns[i] * prose, float(tint))
            for i, (text, tint) in each
        )

    head = row("th", table.columns, ()) if any(table.columns) else ""
    shaded = zip_longest(table.rows, table.shades, fillvalue=())
    rows = "".join(f"<tr>{row('td', cells, shades)}</tr>" for cells, shades in shaded)
    kind = " prose" * prose + " matrix" * bool(table.shades)
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return f'<div class="table{kind}">{whole}</div>'


def to_html(blocks: Iterable[Block]) -> str:
    pieces = []
    for block in blocks:
        if isinstance(block, Heading):
            pieces.append(f"<h3>{escape(block.text)}</h3>")
        elif isinstance(block, Paragraph):
            pieces.append(f'<p class="{block.tone}">{escape(block.text)}</p>')
        else:
            pieces.append(_table(block))
    return "\n".join(pieces)


def notebook_html(shown: Any) -> str:
    # These classes keep Jupyter from typesetting a name such as $x$ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{to_html(view(shown))}</div>'
