"""Render a description as text, a page at a time: results to one stream, warnings to another."""

from __future__ import annotations

import math
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import IO, TYPE_CHECKING

from biomasa.messages import BiomasaError, Message, Text
from biomasa.messages.wording import inert, word
from biomasa.render.cell_text import column_cells, is_text, omitted_rows_note, split_columns
from biomasa.render.description import (
    Block,
    Chart,
    Checklist,
    Description,
    Glossary,
    Note,
    Table,
    is_export_only,
)

if TYPE_CHECKING:
    from rich.console import Console


_READING_OPTION = r'--(columns|indices|cv|se|by|sheet) ("[^"]*"|\S+)'
_OPTIONS_TO_PASTE = re.compile(f"{_READING_OPTION}( {_READING_OPTION})*")
# Stands for a space while a paragraph is wrapped. No text that is shown has this character.
_UNBREAKABLE = "\x00"
# Widths are in characters.
_WIDEST_PROSE = 100
_WIDEST_CHART = 110
_WIDEST_TERM = 24
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_GAP = "  "
_MARKS = {True: ("[ok]", "green"), False: ("[!!]", "yellow"), None: ("[--]", "dim")}
# For a stream whose encoding lacks these characters.
_ASCII = str.maketrans(
    {"─": "-", "│": "|", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "¿": "", "¡": "", "«": '"'}
    | {"»": '"', "α": "alpha", "β": "beta", "τ": "tau", "θ": "theta", "σ": "sigma", "ñ": "ny"}
    | dict.fromkeys("┌┐└┘├┤┬┴┼", "+")
)


class Pager:
    """Holds output back at the foot of the screen until the reader asks for more.

    It counts the lines since the reader last typed. Results and warnings share one.
    """

    def __init__(self, wants_more: Callable[[], bool]) -> None:
        self.wants_more = wants_more
        # Lines shown on this page.
        self.used = 0
        # Every line that was to be shown, skipped or not.
        self.total = 0
        self.is_skipping = False

    @property
    def rows(self) -> int:
        """The lines of a page. One of the terminal's is kept for the question."""
        return max(shutil.get_terminal_size().lines - 1, 4)

    def turn(self) -> None:
        """The reader has typed, so all that is on the screen has been read."""
        self.used = 0
        self.is_skipping = False

    def make_room(self, lines: int) -> None:
        """Turn the page now if that keeps the next lines together."""
        if not self.is_skipping and lines <= self.rows < self.used + lines:
            self.is_skipping = not self.wants_more()
            self.used = 0

    def admits(self, lines: int = 1) -> bool:
        """Whether to show these lines, once there is room for them."""
        self.make_room(lines)
        self.total += lines
        if self.is_skipping:
            return False
        self.used += lines
        return True


class Screen:
    """A stream that words messages in one language and never reads markup in them."""

    def __init__(self, stream: IO[str], language: str) -> None:
        self.stream = stream
        self.language = language
        self.is_terminal = stream.isatty()
        self.encoding = (getattr(stream, "encoding", None) or "utf-8").lower()
        self.unicode = self.encoding.startswith("utf")
        self.pager: Pager | None = None
        # Lines with their styles, while a block is gathered to stay on one page.
        self._held: list[tuple[str, str]] | None = None

    @cached_property
    def console(self) -> Console:
        """Only a terminal needs rich, which takes a tenth of a short run to import."""
        from rich.console import Console

        return Console(file=self.stream, highlight=False, markup=False, soft_wrap=True)

    @property
    def width(self) -> int:
        return max(self.console.width, 40) if self.is_terminal else 80

    @property
    def has_colour(self) -> bool:
        return self.is_terminal and bool(self.console.color_system) and not self.console.no_color

    def word(self, text: Text) -> str:
        """The text in this screen's language, in characters that it can show."""
        return self.encodable(word(text, self.language))

    def encodable(self, text: str) -> str:
        """The text, with ASCII in place of what the stream's encoding lacks."""
        if self.unicode:
            return text
        return "".join(map(self._encodable_character, text))

    def _encodable_character(self, character: str) -> str:
        if character.isascii() or character.encode(self.encoding, "ignore"):
            return character
        decomposed = unicodedata.normalize("NFKD", character.translate(_ASCII))
        unaccented = "".join(part for part in decomposed if not unicodedata.combining(part))
        return unaccented.encode("ascii", "replace").decode()

    def line(self, text: str = "", style: str = "") -> None:
        """Text that is already worded and laid out. No control code in it reaches the stream."""
        self._emit("\n".join(map(inert, text.split("\n"))), style)

    def _emit(self, text: str, style: str = "") -> None:
        """Pass text through the pager, if there is one.

        Only a chart comes here directly, with its colours and its words made inert.
        """
        if self.pager is None:
            self._write(text, style)
        elif self._held is not None:
            self._held += [(line, style) for line in text.split("\n")]
        else:
            for line in text.split("\n"):
                # A blank line is not worth turning a page for.
                is_needless = not line and self.pager.used >= self.pager.rows
                if not is_needless and self.pager.admits(self._rows_of(line)):
                    self._write(line, style)

    def _rows_of(self, line: str) -> int:
        """The rows that a line takes once the terminal has folded it."""
        return max(1, math.ceil(_display_width(_COLOUR_CODE.sub("", line)) / self.width))

    @contextmanager
    def together(self) -> Iterator[None]:
        """What is shown inside stays on one page, if it can."""
        if self.pager is None or self._held is not None:
            yield
            return
        held: list[tuple[str, str]] = []
        self._held = held
        try:
            yield
        finally:
            self._held = None
        self.pager.make_room(len(held))
        for line, style in held:
            self._emit(line, style)

    def _write(self, text: str, style: str) -> None:
        if style and self.is_terminal:
            self.console.out(self.encodable(text), style=style)
        else:
            self.stream.write(self.encodable(text) + "\n")
            self.stream.flush()

    def say(self, text: Text, style: str = "", lead: str = "") -> None:
        """A paragraph, wrapped; `lead` hangs before its first line."""
        width = min(self.width, _WIDEST_PROSE)
        for paragraph in self.word(text).split("\n"):
            # Later lines align with a short lead, such as a checklist's mark, but not a long one.
            indent = len(lead) if len(lead) < 6 else 2
            lines = textwrap.wrap(
                _with_options_unbroken(paragraph, width - indent),
                width,
                initial_indent=lead,
                subsequent_indent=" " * indent,
                break_on_hyphens=False,
                break_long_words=False,
            )
            self.line("\n".join(lines).replace(_UNBREAKABLE, " "), style)
            lead = " " * len(lead)

    def warn(self, warning: Message) -> None:
        """A warning, in yellow, or a note, each after the word that says which it is."""
        lead = Message("lead_note" if warning.is_note else "lead_warning")
        style = "" if warning.is_note else "yellow"
        with self.together():
            self.say(warning, style, self.word(lead) + " ")

    def resume(self) -> None:
        """What follows must be seen, though the reader has skipped what came before."""
        if self.pager is not None:
            self.pager.is_skipping = False

    def fail(self, error: BiomasaError) -> None:
        """An error, in red. It is never skipped."""
        self.resume()
        self.say(error.message, "red", self.word(Message("lead_error")) + " ")

    def show(
        self, description: Description, *, details: bool = False, alerts: Screen | None = None
    ) -> None:
        """The title and answer, then the warnings (to `alerts`), then each block.

        Blocks that are marked as detail are shown only with `details`.
        """
        # With no answer, the first block follows the title at once, and may have the same one.
        opening_block = None
        if description.blocks and not description.headline():
            opening_block = description.blocks[0]
        if getattr(opening_block, "title", None) != description.title:
            self.say(description.title, "bold underline")
        for sentence in description.headline():
            self.say(sentence, "bold")
        for warning in description.other_warnings():
            (alerts or self).warn(warning)
        for block in description.blocks:
            if is_export_only(block) or (block.detail and not details):
                continue
            if not isinstance(block, Note) and block is not opening_block:
                self.line()
            self.block(block)

    def block(self, block: Block) -> None:
        """One block, kept on a page. A chart that has only panels shows them one by one."""
        parts: Sequence[Block] = block.parts if isinstance(block, Chart) else [block]
        for number, part in enumerate(parts):
            if number > 0:
                self.line()
            with self.together():
                self._part(part)

    def _part(self, block: Block) -> None:
        if isinstance(block, Note) and block.is_command:
            self.line(self.word(block.text), "green")
            return
        if isinstance(block, Note):
            self.say(block.text)
            return
        if block.title:
            self.say(block.title, "bold")
        if isinstance(block, Checklist):
            for passed, text in block.items:
                mark, style = _MARKS[passed]
                self.say(text, style, f"{mark} ")
        elif isinstance(block, Glossary):
            self.glossary(block.entries)
        elif isinstance(block, Chart):
            self._chart(block)
        else:
            self._table(block)

    def _chart(self, chart: Chart) -> None:
        try:
            from biomasa.render.text_chart import draw
        # plotext loads its compiled part as it is imported, and that can fail in many ways.
        except Exception:
            self.say(Message("chart_skipped"))
            return
        width = min(self.width, _WIDEST_CHART)
        self._emit(draw(chart, self.word, width, self.unicode, self.has_colour))
        if shares := [zone.words for zone in chart.zones if zone.share is not None]:
            self.say(Message("zone_shares", shares=shares))

    def glossary(self, entries: Sequence[tuple[str, Text]]) -> None:
        """Terms down the left. A long one has its line to itself."""
        term_lengths = [len(term) for term, _ in entries if len(term) <= _WIDEST_TERM]
        indent = max(term_lengths, default=_WIDEST_TERM) + 4
        line_break = "\n" + " " * indent
        for term, text in entries:
            lines = textwrap.wrap(self.word(text), min(self.width, _WIDEST_PROSE) - indent)
            lead = f"  {self.word(term)}"
            lead = lead.ljust(indent) if len(lead) + 2 <= indent else lead + line_break
            self.line(lead + line_break.join(lines))

    def _table(self, table: Table) -> None:
        """A table too wide for the screen goes in parts, each led by the first column."""
        most_width = self.width // 2 - 2
        columns = []
        for column in table.columns:
            cells = [self.encodable(text) for text in column_cells(table, column, self.language)]
            columns.append(_TextColumn(self.word(column.label), cells, is_text(column), most_width))
        # Narrower gaps are better than a second part.
        spare_width = self.width - sum(column.width for column in columns)
        n_gaps = len(columns) - 1
        gap = " " if n_gaps <= spare_width < len(_GAP) * n_gaps else _GAP
        widths = [column.width + len(gap) for column in columns]
        for number, positions in enumerate(split_columns(widths, self.width + len(gap))):
            if number > 0:
                self.line()
            part = [columns[position] for position in positions]
            n_lines = max(len(column.heading_lines) for column in part)
            self.line(
                _side_by_side([column.padded_heading(n_lines) for column in part], gap), "cyan"
            )
            self.line(gap.join("─" * column.width for column in part), "dim")
            self.line(_side_by_side([column.padded_cells() for column in part], gap))
        if note := omitted_rows_note(table):
            self.say(note)


class _TextColumn:
    """A table's column as lines of one width, which is at most `most_width`."""

    def __init__(self, heading: str, cells: list[str], aligns_left: bool, most_width: int) -> None:
        longest_word = max(map(_display_width, heading.split()), default=1)
        # A long heading folds in two rather than spread the numbers apart.
        folded_width = min(len(heading), max(10, len(heading) // 2 + 3))
        self.width = min(max(longest_word, folded_width, *map(_display_width, cells)), most_width)
        self.heading_lines = textwrap.wrap(heading, self.width) or [""]
        self.cells = cells
        self.aligns_left = aligns_left

    def padded_heading(self, n_lines: int) -> list[str]:
        """The heading at the foot of so many lines."""
        blank_lines = [""] * (n_lines - len(self.heading_lines))
        return [self._pad(text) for text in blank_lines + self.heading_lines]

    def padded_cells(self) -> list[str]:
        return [self._pad(text) for text in self.cells]

    def _pad(self, text: str) -> str:
        """A text that is too wide is cut, and ends in dots."""
        while _display_width(text) > self.width:
            text = text[: min(len(text) - 4, self.width - 3)] + "..."
        padding = " " * (self.width - _display_width(text))
        return text + padding if self.aligns_left else padding + text


def _side_by_side(columns: Sequence[list[str]], gap: str) -> str:
    return "\n".join(gap.join(row).rstrip() for row in zip(*columns, strict=True))


def _display_width(text: str) -> int:
    """Columns that the text takes: two for a wide character, one less for a combining one."""
    width = len(text)
    if text.isascii():
        return width
    for character in text:
        if unicodedata.east_asian_width(character) in "WF":
            width += 1
        if unicodedata.combining(character):
            width -= 1
    return width


def _with_options_unbroken(paragraph: str, width: int) -> str:
    """Options that are to be pasted stay on one line, if they fit on one."""

    def join(match: re.Match[str]) -> str:
        return match[0].replace(" ", _UNBREAKABLE) if len(match[0]) <= width else match[0]

    return _OPTIONS_TO_PASTE.sub(join, paragraph)
