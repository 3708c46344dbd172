"""Render a description as one HTML page that needs nothing else: no script, no network.

The page opens with the answer and the main figure and tables, or with an advice sheet. The rest
is folded away under headings: diagnostics, further tables, the data, and how to repeat the result.
"""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from biomasa.messages import Message, Text
from biomasa.messages.guesses import guesses_among, summaries
from biomasa.messages.wording import word
from biomasa.render import figure
from biomasa.render.cell_text import MARKS, column_cells, is_text, omitted_rows_note, split_columns
from biomasa.render.description import (
    AdviceSheet,
    Block,
    Chart,
    Checklist,
    Description,
    Glossary,
    Note,
    Table,
    is_doubt,
    is_export_only,
)
from biomasa.render.json_csv import plain
from biomasa.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Style for a whole page, which a fragment must not impose on its notebook.
_PAGE_STYLE = "body { margin: 0; background: #fff; }\n@page { margin: 16mm; }\n"
# Characters of a table that a sheet of paper holds, and of a cell before its text folds.
_PRINTED_WIDTH = 96
_WIDEST_CELL = 18

# The blocks under each folded heading, by the catalogue's code for that heading.
_Folds = dict[str, list[Block]]


def html_page(description: Description, language: str, commands: Sequence[str]) -> Iterator[str]:
    """A whole document, in pieces. `commands` are the lines that repeat the result."""
    writer = _HtmlWriter(language)
    title = writer.element("title", description.title)
    yield f'<!DOCTYPE html>\n<html lang="{language}">\n<head>\n<meta charset="utf-8">\n'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">\n'
    yield f"{title}<style>\n{_PAGE_STYLE}{_style_sheet()}</style>\n</head>\n"
    yield '<body>\n<main class="biomasa">\n'
    yield from writer.body(description, commands, has_contents=True)
    yield "</main>\n</body>\n</html>\n"


def html_fragment(description: Description, language: str) -> str:
    """For a notebook, where several may share a document: so it has no links of its own."""
    style = f"<style>\n{_style_sheet()}</style>\n"
    body = "".join(_HtmlWriter(language).body(description, (), has_contents=False))
    return f'<div class="biomasa" lang="{language}">\n{style}{body}</div>\n'


def _style_sheet() -> str:
    return Path(__file__).with_name("page.css").read_text(encoding="utf-8")


def _arrange(description: Description) -> tuple[list[Block], _Folds]:
    """The blocks that a reader sees first, and those that are folded away.

    With a summary figure, the front has the blocks that lead. Else, those that a terminal shows.
    """
    if description.keeps_order:
        shown = [block for block in description.blocks if not is_export_only(block)]
        return shown, _folds(description, [], [])
    front: list[Block] = []
    titles_drawn: list[Text] = []
    main_figure = description.summary or _first_chart(description.blocks)
    if main_figure:
        front.append(main_figure)
        titles_drawn = [chart.title for chart in (main_figure, *main_figure.panels)]

    checklists: list[Block] = []
    folded_charts: list[Block] = []
    folded_tables: list[Block] = []
    section = front
    for block in description.blocks:
        if isinstance(block, Checklist):
            checklists.append(block)
            continue
        if is_export_only(block) or (isinstance(block, Chart) and block.title in titles_drawn):
            continue
        # On a screen it follows the answer, and needs no title.
        if isinstance(block, Table) and block.name == "estimates":
            block = replace(block, title=Message("title_estimates"))
        # A note stays in the section of the block that it follows.
        if not isinstance(block, Note):
            if _belongs_in_front(block, description):
                section = front
            elif isinstance(block, Chart):
                section = folded_charts
            else:
                section = folded_tables
        section.append(block)

    return front + checklists, _folds(description, folded_charts, folded_tables)


def _folds(description: Description, charts: list[Block], tables: list[Block]) -> _Folds:
    data: list[Block] = [Note(warning) for warning in description.warnings if warning.is_note]
    if description.data is not None:
        data.append(description.data)
    folds = {
        "page_diagnostics": charts if figure.can_draw() else [],
        "page_tables": tables,
        "title_data": data,
    }
    return {code: blocks for code, blocks in folds.items() if blocks}


def _behind_sheet(description: Description, sheet: AdviceSheet) -> _Folds:
    """The blocks of the estimate and of the description that the sheet does not show."""
    parts = [*sheet.status, *sheet.options, *sheet.basis, *sheet.other_runs]
    if sheet.summary:
        parts += sheet.summary.panels
    # The outcome of the advice is a row of the catch options.
    shown = {"outcome", *map(_identity, parts)}
    # Such as the verdict of a retrospective analysis.
    advice_codes = {sentence.code for sentence in sheet.advice if isinstance(sentence, Message)}
    sentences = []
    for sentence in description.answer:
        if not is_doubt(sentence) and getattr(sentence, "code", "") not in advice_codes:
            sentences.append(Note(sentence))
    checklists: list[Block] = []
    charts: list[Block] = []
    tables: list[Block] = []
    section = tables
    for block in (*sentences, *sheet.details, *description.blocks):
        if _identity(block) in shown or is_export_only(block):
            continue
        shown.add(_identity(block))
        if isinstance(block, Table) and block.name == "estimates":
            block = replace(block, title=Message("title_estimates"))
        if isinstance(block, Checklist):
            checklists.append(block)
            continue
        if not isinstance(block, Note):
            section = charts if isinstance(block, Chart) else tables
        section.append(block)
    return _folds(description, charts, checklists + tables)


def _identity(block: Text | Block) -> str:
    """The same for two parts of a page that show the same thing."""
    if isinstance(block, Message | str):
        return str(block)
    if isinstance(block, Table | Chart):
        return block.name
    if isinstance(block, Note):
        return str(block.text)
    entries = block.entries if isinstance(block, Glossary) else block.items
    return " ".join(str(text) for _, text in entries)


def _first_chart(blocks: Sequence[Block]) -> Chart | None:
    for block in blocks:
        if isinstance(block, Chart) and not block.detail:
            return block
    return None


def _belongs_in_front(block: Block, description: Description) -> bool:
    if description.summary is None:
        return not block.detail
    return isinstance(block, Table | Chart) and block.leads


def _setting_rows(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The name and text of each setting that has a value. A dict of dicts has a row for each."""
    for name, value in settings.items():
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            for inner_name, text in _setting_rows(value):
                yield f"{name}: {inner_name}", text
        elif value not in (None, [], {}):
            yield name, _setting_text(value)


def _setting_text(value: Any, *, is_nested: bool = False) -> str:
    """A JSON value for people. A list or dict inside another is in parentheses."""
    if isinstance(value, dict):
        items = [f"{key} = {_setting_text(item, is_nested=True)}" for key, item in value.items()]
    elif isinstance(value, list):
        items = [_setting_text(item, is_nested=True) for item in value]
    elif isinstance(value, bool):
        return str(value).lower()
    elif isinstance(value, float):
        return f"{value:.10g}"
    else:
        return str(value)
    text = ", ".join(items)
    return f"({text})" if is_nested else text


class _HtmlWriter:
    """Turns blocks into HTML in one language. All text is escaped."""

    def __init__(self, language: str) -> None:
        self.language = language

    def text(self, text: Text) -> str:
        """Nothing can be typed at a page, so its text has no hints about flags."""
        return html.escape(word(text, self.language, ()))

    def element(self, tag: str, text: Text, css_class: str = "") -> str:
        """Nothing at all, if the text is empty."""
        content = self.text(text)
        if not content:
            return ""
        attribute = f' class="{css_class}"' if css_class else ""
        return f"<{tag}{attribute}>{content}</{tag}>\n"

    def body(
        self, description: Description, commands: Sequence[str], *, has_contents: bool
    ) -> Iterator[str]:
        if description.sheet is None:
            front, folds = _arrange(description)
            yield self._heading(description.title)
            yield self._answer(description)
            yield self._doubts(description)
            yield self._obstacles(description)
            for block in front:
                yield self._block(block, "h2")
        else:
            sheet = description.sheet()
            folds = _behind_sheet(description, sheet)
            yield from self._sheet(description, sheet)
        if has_contents:
            yield self._contents(folds)
        for code, blocks in folds.items():
            content = ""
            for number, block in enumerate(blocks):
                # The data's title is already that of their fold.
                heading_tag = "" if block is description.data else "h3"
                content += self._block(block, heading_tag, f"{code}_{number}")
            yield self._fold(code, content)
        yield self._fold("page_repeat", self._how_to_repeat(description, commands))

    def _obstacles(self, description: Description) -> str:
        """Why the figures are missing, if they are."""
        if not any(isinstance(block, Chart) for block in description.blocks):
            return ""
        return "".join(self.element("p", obstacle) for obstacle in figure.obstacles())

    def _sheet(self, description: Description, sheet: AdviceSheet) -> Iterator[str]:
        title = description.title
        stock = title.values.get("stock") if isinstance(title, Message) else None
        doubts = [*summaries(description.warnings), *sheet.doubts]
        yield '<div class="sheet">\n'
        yield self.element("h1", stock or title) + self.element("p", sheet.title, "method")
        advice = "".join(self.element("p", sentence) for sentence in sheet.advice)
        if doubts:
            advice += self.element("p", Message("see_the_doubts"), "caution")
        yield f'<section class="answer">\n{advice}</section>\n'
        yield self._obstacles(description)
        if sheet.summary:
            yield self._block(sheet.summary, "h2")
        yield self._section("status", sheet.status)
        yield "".join(self._block(block, "h2") for block in sheet.options)
        yield self._section("basis", sheet.basis)
        yield self.element("h2", Message("sheet_doubts"))
        yield self._list_of_doubts(doubts, description.other_warnings())
        yield self._parts(sheet.other_runs)
        yield "</div>\n"

    def _section(self, name: str, parts: Sequence[Text | Block]) -> str:
        heading = self.element("h2", Message(f"sheet_{name}"))
        return f'<section class="{name}">\n{heading}{self._parts(parts)}</section>\n'

    def _parts(self, parts: Sequence[Text | Block]) -> str:
        content = ""
        for part in parts:
            if isinstance(part, Message | str):
                content += self.element("p", part)
            else:
                content += self._block(part, "h3")
        return content

    def _list_of_doubts(self, doubts: Sequence[Text], warnings: Sequence[Message]) -> str:
        """Each once: a doubt with the warning that explains it, and then the other warnings."""
        guesses = [str(guess) for guess in guesses_among(warnings)]  # their summary is a doubt
        others = [each for each in warnings if not each.is_note and str(each) not in guesses]
        items = []
        for doubt in doubts:
            explained = (
                doubt.code.removeprefix("answer_doubtful_") if isinstance(doubt, Message) else ""
            )
            reasons = [self.text(warning) for warning in others if warning.code == explained]
            others = [warning for warning in others if warning.code != explained]
            items.append(" ".join([f"<b>{self.text(doubt)}</b>", *reasons]))
        items += filter(None, map(self.text, others))
        if not items:
            return self.element("p", Message("no_doubts"))
        content = "".join(f"<li>{item}</li>\n" for item in dict.fromkeys(items))
        return f'<section class="doubt">\n<ul>\n{content}</ul>\n</section>\n'

    def _heading(self, title: Text) -> str:
        """The stock, where the title begins with one, and the rest under it."""
        stock = title.values.get("stock") if isinstance(title, Message) else None
        whole_title = self.text(title)
        prefix = f"{self.text(stock or '')}: "
        if not stock or not whole_title.startswith(prefix):
            return self.element("h1", title)
        method = whole_title.removeprefix(prefix)
        subtitle = f'<p class="method">{method[:1].upper()}{method[1:]}</p>\n'
        return self.element("h1", stock) + subtitle

    def _answer(self, description: Description) -> str:
        sentences = [sentence for sentence in description.answer if not is_doubt(sentence)]
        content = "".join(self.element("p", sentence) for sentence in sentences)
        return f'<section class="answer">\n{content}</section>\n' if content else ""

    def _doubts(self, description: Description) -> str:
        """A box with the answer's doubts, and the warnings that are more than notes."""
        doubts = [sentence for sentence in description.headline() if is_doubt(sentence)]
        warnings = [warning for warning in description.other_warnings() if not warning.is_note]
        content = "".join(self.element("p", doubt) for doubt in doubts)
        items = "".join(self.element("li", warning) for warning in warnings)
        if items:
            content += f"<ul>\n{items}</ul>\n"
        if not content:
            return ""
        label = self.text(Message("page_warnings"))
        return f'<section class="doubt" aria-label="{label}">\n{content}</section>\n'

    def _contents(self, folds: _Folds) -> str:
        """A link to each fold, and to each of its blocks that has a title."""
        items = ""
        for code, blocks in {**folds, "page_repeat": []}.items():
            links = []
            for number, block in enumerate(blocks):
                if code != "title_data" and not isinstance(block, Note) and block.title:
                    links.append(self._link(f"{code}_{number}", block.title))
            items += f"<li><b>{self._link(code, Message(code))}</b> {' · '.join(links)}</li>\n"
        heading = self.element("h2", Message("page_contents"))
        return f"<nav>\n{heading}<ul>\n{items}</ul>\n</nav>\n"

    def _link(self, anchor: str, title: Text) -> str:
        return f'<a href="#{anchor}">{self.text(title)}</a>'

    def _fold(self, code: str, content: str) -> str:
        """The content follows its `details`: inside one, many browsers would not print it."""
        switch = f"<details><summary>{self.element('h2', Message(code))}</summary></details>\n"
        return f'{switch}<section class="fold {code}" id="{code}">\n{content}</section>\n'

    def _how_to_repeat(self, description: Description, commands: Sequence[str]) -> str:
        script = ""
        if commands:
            script = "<pre>" + "\n".join(map(self.text, commands)) + "</pre>\n"
        settings = _setting_rows(plain(description.settings, self.language))
        return script + self._definitions([("biomasa", __version__), *settings])

    def _block(self, block: Block, heading_tag: str, anchor: str = "") -> str:
        """`heading_tag` is "h2" or "h3", or empty to leave the block's title out."""
        if isinstance(block, Note) and block.is_command:
            return self.element("pre", block.text)
        if isinstance(block, Note):
            return self.element("p", block.text, "note")
        id_attribute = f' id="{anchor}"' if anchor else ""
        heading = self.element(heading_tag, block.title) if block.title and heading_tag else ""
        if isinstance(block, Chart):
            return self._figure(block, heading, id_attribute) if figure.can_draw() else ""
        if isinstance(block, Checklist):
            content = self._checklist(block)
        elif isinstance(block, Glossary):
            content = self._definitions(block.entries)
        else:
            content = self._table(block)
        return f"<div{id_attribute}>\n{heading}{content}</div>\n"

    def _checklist(self, checklist: Checklist) -> str:
        items = ""
        for passed, text in checklist.items:
            css_class = "failed" if passed is False else ""
            items += f'<li class="{css_class}"><b>{MARKS[passed]}</b> {self.text(text)}</li>\n'
        return f'<ul class="checklist">\n{items}</ul>\n'

    def _definitions(self, entries: Sequence[tuple[Text, Text]]) -> str:
        rows = [f"<dt>{self.text(term)}</dt><dd>{self.text(text)}</dd>\n" for term, text in entries]
        return f"<dl>\n{''.join(rows)}</dl>\n"

    def _figure(self, chart: Chart, heading: str, id_attribute: str) -> str:
        """A single chart has its title in the image. Panels are an image each, under `heading`."""
        if not chart.panels:
            image = self._image(figure.make(chart, self.language, figure.ON_PAGE), chart.title)
            return f"<figure{id_attribute}>\n{image}</figure>\n"
        images = ""
        for drawing, panel in zip(figure.panels(chart, self.language), chart.panels, strict=True):
            images += self._image(drawing, panel.title)
        css_class = "few" if len(chart.panels) <= figure.FEW_PANELS else "many"
        grid = f'<div class="{css_class}">\n{images}</div>\n'
        caption = self.element("figcaption", chart.caption)
        return f'<figure class="panels"{id_attribute}>\n{heading}{grid}{caption}</figure>\n'

    def _image(self, drawing: Figure, title: Text) -> str:
        encoded = base64.b64encode(figure.as_file(drawing, "svg")).decode()
        return f'<img alt="{self.text(title)}" src="data:image/svg+xml;base64,{encoded}">\n'

    def _table(self, table: Table) -> str:
        """One too wide for a sheet of paper goes in parts, each led by the first column."""
        widths = []
        html_columns = []
        for column in table.columns:
            heading = word(column.label, self.language)
            texts = column_cells(table, column, self.language)
            longest = max(map(len, [*texts, *heading.split()]), default=0)
            widths.append(min(longest, _WIDEST_CELL) + 2)
            alignment = ' class="text"' if is_text(column) else ""
            cells = [f'<th scope="col"{alignment}>{html.escape(heading)}</th>']
            cells += [f"<td{alignment}>{html.escape(text)}</td>" for text in texts]
            html_columns.append(cells)
        parts = ""
        for positions in split_columns(widths, _PRINTED_WIDTH):
            headings, *rows = zip(*(html_columns[position] for position in positions), strict=True)
            head = f"<thead><tr>{''.join(headings)}</tr></thead>\n"
            body = "".join(f"<tr>{''.join(row)}</tr>\n" for row in rows)
            parts += f'<div class="table"><table>\n{head}<tbody>\n{body}</tbody>\n</table></div>\n'
        return parts + self.element("p", omitted_rows_note(table) or "")
