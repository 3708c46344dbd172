"""Render a report as one HTML page that needs nothing else: no script, no network."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from biomasa.messages import Message, Text
from biomasa.messages.wording import word
from biomasa.render import figure
from biomasa.render.cell_text import cells, is_text, omitted
from biomasa.render.description import Block, Chart, Checklist, Glossary, Note, Report, Table
from biomasa.render.machine import plain
from biomasa.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MARKS = {True: "✓", False: "✗", None: "–"}


def html_page(report: Report, language: str, commands: Sequence[str]) -> Iterator[str]:
    """`commands` are the lines that repeat the result."""
    page, style = _Page(language), Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    yield f'<!DOCTYPE html>\n<html lang="{language}">\n<head>\n<meta charset="utf-8">\n'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    yield f"{page.tag('title', report.title)}<style>\n{style}</style>\n</head>\n<body>\n<main>\n"
    yield page.tag("h1", report.title)
    yield (
        '<section class="answer">\n'
        + "".join(page.tag("p", text) for text in report.answer)
        + "</section>\n"
    )
    if report.warnings:
        yield page.tag("h2", Message("page_warnings"))
        yield (
            '<ul class="warnings">\n'
            + "".join(page.tag("li", w) for w in report.warnings)
            + "</ul>\n"
        )
    blocks = [block for block in report.blocks if not getattr(block, "export_only", False)]
    charts = [block for block in blocks if isinstance(block, Chart)]
    sections: dict[str, Sequence[Block]] = {
        "": [block for block in blocks if isinstance(block, Checklist)],
        "page_results": [
            b for b in blocks if not b.detail and not isinstance(b, Chart | Checklist)
        ],
        "page_figures": charts and (list(map(Note, figure.obstacles())) or charts),
        "page_details": [b for b in blocks if b.detail and not isinstance(b, Chart)],
        "title_data": [report.data] if report.data else [],
    }
    for code, members in sections.items():
        if members and code:
            yield page.tag("h2", Message(code))
        yield '<section class="figures">\n' if code == "page_figures" else "<section>\n"
        yield from (page.block(block, titled=code != "title_data") for block in members)
        yield "</section>\n"
    yield page.tag("h2", Message("page_repeat"))
    yield "<pre>" + "\n".join(map(page.text, commands)) + "</pre>\n"
    yield page.pairs([("biomasa", __version__), *_settings(plain(report.settings, language))])
    yield "</main>\n</body>\n</html>\n"


def _settings(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def text(value: Any, inner: bool = True) -> str:
        if isinstance(value, dict | list):
            items = (
                [f"{k} = {text(v)}" for k, v in value.items()]
                if isinstance(value, dict)
                else map(text, value)
            )
            return f"({', '.join(items)})" if inner else ", ".join(items)
        if isinstance(value, bool):
            return str(value).lower()
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    for name, value in settings.items():
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            yield from ((f"{name}: {key}", item) for key, item in _settings(value))
        elif value not in (None, [], {}):
            yield name, text(value, inner=False)


class _Page:
    def __init__(self, language: str) -> None:
        self.language = language

    def text(self, text: Text) -> str:
        return html.escape(word(text, self.language))

    def tag(self, name: str, text: Text) -> str:
        return f"<{name}>{self.text(text)}</{name}>\n"

    def pairs(self, entries: Sequence[tuple[str, Text]]) -> str:
        return (
            "<dl>\n"
            + "".join(self.tag("dt", k) + self.tag("dd", v) for k, v in entries)
            + "</dl>\n"
        )

    def block(self, block: Block, *, titled: bool) -> str:
        if isinstance(block, Note):
            return self.tag("p", block.text)
        if isinstance(block, Chart):
            picture = base64.b64encode(figure.render(block, self.language, "svg")).decode()
            return (
                f'<img alt="{self.text(block.title)}" src="data:image/svg+xml;base64,{picture}">\n'
            )
        if isinstance(block, Checklist):
            items = (
                f"<li><b>{_MARKS[passed]}</b> {self.text(text)}</li>\n"
                for passed, text in block.items
            )
            return f'{self.tag("h2", block.title)}<ul class="checklist">\n{"".join(items)}</ul>\n'
        heading = self.tag("h3", block.title) if block.title and titled else ""
        return heading + (
            self.pairs(block.entries) if isinstance(block, Glossary) else self._table(block)
        )

    def _table(self, table: Table) -> str:
        sides = [' class="text"' if is_text(column) else "" for column in table.columns]
        labels = zip(sides, table.columns, strict=True)
        head = "".join(
            f'<th scope="col"{side}>{self.text(column.label)}</th>' for side, column in labels
        )
        rows = zip(*(cells(table, column, self.language) for column in table.columns), strict=True)
        body = "".join(
            "<tr>"
            + "".join(
                f"<td{side}>{html.escape(cell)}</td>" for side, cell in zip(sides, row, strict=True)
            )
            + "</tr>\n"
            for row in rows
        )
        note = self.tag("p", left_out) if (left_out := omitted(table)) else ""
        grid = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"
        return f'<div class="table">{grid}</div>\n{note}'
