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
from biomasa.render.cell_text import MARKS, cells, in_parts, is_text, omitted
from biomasa.render.description import (
    Block,
    Chart,
    Checklist,
    Description,
    Glossary,
    Note,
    Table,
    is_doubt,
)
from biomasa.render.json_csv import plain
from biomasa.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAPER = "body { margin: 0; background: #fff; }\n@page { margin: 16mm; }\n"
# Characters of a table that a sheet of paper holds, and of a cell before its text folds.
_PRINTED_WIDTH, _FOLDS_AT = 96, 18


def html_page(report: Description, language: str, commands: Sequence[str]) -> Iterator[str]:
    """`commands` are the lines that repeat the result."""
    page = _Page(language)
    yield f'<!DOCTYPE html>\n<html lang="{language}">\n<head>\n<meta charset="utf-8">\n'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    yield f"{page.tag('title', report.title)}<style>\n{_PAPER}{_style()}</style>\n</head>\n"
    yield '<body>\n<main class="biomasa">\n'
    yield from page.body(report, commands, has_contents=True)
    yield "</main>\n</body>\n</html>\n"


def html_fragment(report: Description, language: str) -> str:
    """For a notebook, where several may share a document: so it has no links of its own."""
    body = "".join(_Page(language).body(report, (), has_contents=False))
    return f'<div class="biomasa" lang="{language}">\n<style>\n{_style()}</style>\n{body}</div>\n'


def _style() -> str:
    return Path(__file__).with_name("page.css").read_text(encoding="utf-8")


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
    """Nothing can be typed at a page, so its text has no hints about flags."""

    def __init__(self, language: str) -> None:
        self.language = language

    def text(self, text: Text) -> str:
        return html.escape(word(text, self.language, ()))

    def tag(self, name: str, text: Text, kind: str = "") -> str:
        opening = f'{name} class="{kind}"' if kind else name
        return f"<{opening}>{worded}</{name}>\n" if (worded := self.text(text)) else ""

    def body(
        self, report: Description, commands: Sequence[str], *, has_contents: bool
    ) -> Iterator[str]:
        front, folds = outline(report, can_draw=figure.can_draw())
        yield self._heading(report.title)
        yield self._answer(report)
        if any(isinstance(block, Chart) for block in report.blocks):
            yield from (self.tag("p", obstacle) for obstacle in figure.obstacles())
        yield from (self._block(block, "h2") for block in front)
        if has_contents:
            yield self._contents(folds)
        for code, blocks in folds.items():
            parts = (
                self._block(block, "" if block is report.data else "h3", f"{code}_{i}")
                for i, block in enumerate(blocks)
            )
            yield self._fold(code, "".join(parts))
        lines = "<pre>" + "\n".join(map(self.text, commands)) + "</pre>\n" if commands else ""
        settings = [("biomasa", __version__), *_settings(plain(report.settings, self.language))]
        yield self._fold("page_repeat", lines + self._pairs(settings))

    def _heading(self, title: Text) -> str:
        """The stock, where the title begins with one, and the rest under it."""
        stock = title.values.get("stock") if isinstance(title, Message) else None
        whole, first = self.text(title), f"{self.text(stock or '')}: "
        if not stock or not whole.startswith(first):
            return self.tag("h1", title)
        rest = whole.removeprefix(first)
        return f'{self.tag("h1", stock)}<p class="method">{rest[:1].upper()}{rest[1:]}</p>\n'

    def _answer(self, report: Description) -> str:
        doubts = [own for own in report.answer if is_doubt(own)]
        sentences = "".join(self.tag("p", own) for own in report.answer if not is_doubt(own))
        warnings = "".join(self.tag("li", own) for own in report.warnings if not own.is_note)
        doubt = "".join(self.tag("p", own) for own in doubts)
        doubt += f"<ul>\n{warnings}</ul>\n" if warnings else ""
        label = self.text(Message("page_warnings"))
        answer = f'<section class="answer">\n{sentences}</section>\n' if sentences else ""
        aside = f'<section class="doubt" aria-label="{label}">\n{doubt}</section>\n'
        return answer + aside * bool(doubt)

    def _contents(self, folds: Mapping[str, Sequence[Block]]) -> str:
        def link(place: str, title: Text) -> str:
            return f'<a href="#{place}">{self.text(title)}</a>'

        items = []
        for code, blocks in {**folds, "page_repeat": []}.items():
            titled = [] if code == "title_data" else [getattr(b, "title", None) for b in blocks]
            inner = [link(f"{code}_{i}", title) for i, title in enumerate(titled) if title]
            items.append(f"<li><b>{link(code, Message(code))}</b> {' · '.join(inner)}</li>\n")
        heading = self.tag("h2", Message("page_contents"))
        return f"<nav>\n{heading}<ul>\n{''.join(items)}</ul>\n</nav>\n"

    def _fold(self, code: str, content: str) -> str:
        """The content follows its `details`: inside one, many browsers would not print it."""
        switch = f"<details><summary>{self.tag('h2', Message(code))}</summary></details>\n"
        return f'{switch}<section class="fold {code}" id="{code}">\n{content}</section>\n'

    def _pairs(self, entries: Sequence[tuple[Text, Text]]) -> str:
        rows = (f"<dt>{self.text(k)}</dt><dd>{self.text(v)}</dd>\n" for k, v in entries)
        return f"<dl>\n{''.join(rows)}</dl>\n"

    def _block(self, block: Block, level: str, place: str = "") -> str:
        if isinstance(block, Note):
            return self.tag("p", block.text, "note")
        anchor = f' id="{place}"' if place else ""
        heading = self.tag(level, block.title) if block.title and level else ""
        if isinstance(block, Chart):
            return self._figure(block, heading, anchor) if figure.can_draw() else ""
        if isinstance(block, Checklist):
            items = (
                f'<li class="{"failed" * (passed is False)}"><b>{MARKS[passed]}</b> '
                f"{self.text(text)}</li>\n"
                for passed, text in block.items
            )
            content = f'<ul class="checklist">\n{"".join(items)}</ul>\n'
        else:
            content = (
                self._pairs(block.entries) if isinstance(block, Glossary) else self._table(block)
            )
        return f"<div{anchor}>\n{heading}{content}</div>\n"

    def _figure(self, chart: Chart, heading: str, anchor: str) -> str:
        if not chart.panels:
            drawn = figure.make(chart, self.language, figure.ON_PAGE)
            return f"<figure{anchor}>\n{self._image(drawn, chart.title)}</figure>\n"
        pairs = zip(figure.panels(chart, self.language), chart.panels, strict=True)
        images = "".join(self._image(drawn, panel.title) for drawn, panel in pairs)
        size = "few" if len(chart.panels) <= figure.FEW_PANELS else "many"
        caption = self.tag("figcaption", chart.caption)
        grid = f'<div class="{size}">\n{images}</div>\n'
        return f'<figure class="panels"{anchor}>\n{heading}{grid}{caption}</figure>\n'

    def _image(self, drawn: Any, title: Text) -> str:
        picture = base64.b64encode(figure.as_file(drawn, "svg")).decode()
        return f'<img alt="{self.text(title)}" src="data:image/svg+xml;base64,{picture}">\n'

    def _table(self, table: Table) -> str:
        """One too wide for a sheet of paper goes in parts, each led by the first column."""
        texts = [cells(table, column, self.language) for column in table.columns]
        heads = [word(column.label, self.language) for column in table.columns]
        widths = [
            min(max(map(len, [*own, *head.split(), ""])), _FOLDS_AT) + 2
            for own, head in zip(texts, heads, strict=True)
        ]
        sides = [' class="text"' if is_text(column) else "" for column in table.columns]
        grids = []
        for part in in_parts(widths, _PRINTED_WIDTH):
            head = "".join(f'<th scope="col"{sides[i]}>{html.escape(heads[i])}</th>' for i in part)
            rows = (
                "".join(f"<td{sides[i]}>{html.escape(texts[i][row])}</td>" for i in part)
                for row in range(len(texts[0]))
            )
            body = "".join(f"<tr>{row}</tr>\n" for row in rows)
            grid = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"
            grids.append(f'<div class="table">{grid}</div>\n')
        return "".join(grids) + self.tag("p", omitted(table) or "")


from dataclasses import replace
from typing import NamedTuple


class Outline(NamedTuple):
    front: list[Block]
    # By the catalogue's code for each heading.
    folds: dict[str, list[Block]]


def outline(report: Description, *, can_draw: bool) -> Outline:
    """With a summary figure, the front has the blocks that lead. Else, those of the terminal."""
    front: list[Block] = []
    figures: list[Block] = []
    tables: list[Block] = []
    summary = report.summary or _first_figure(report.blocks)
    drawn = [summary, *summary.panels] if summary else []
    titles = [chart.title for chart in drawn]
    place = front
    for block in report.blocks:
        is_drawn = isinstance(block, Chart) and block.title in titles
        if is_drawn or isinstance(block, Checklist) or getattr(block, "export_only", False):
            continue
        leads = getattr(block, "leads", False) if report.summary else not block.detail
        # On a screen it follows the answer, and needs no title.
        if isinstance(block, Table) and block.name == "estimates":
            block = replace(block, title=Message("title_estimates"))
        # A note stays with the table that it follows.
        if not isinstance(block, Note):
            place = front if leads else figures if isinstance(block, Chart) else tables
        place.append(block)
    checklists = [block for block in report.blocks if isinstance(block, Checklist)]
    data: list[Block] = [Note(warning) for warning in report.warnings if warning.is_note]
    data += [report.data] if isinstance(report.data, Table) else []
    folds = {
        "page_diagnostics": figures if can_draw else [],
        "page_tables": tables,
        "title_data": data,
    }
    return Outline(
        [*drawn[:1], *front, *checklists], {code: own for code, own in folds.items() if own}
    )


def _first_figure(blocks: Sequence[Block]) -> Chart | None:
    return next((own for own in blocks if isinstance(own, Chart) and not own.detail), None)
