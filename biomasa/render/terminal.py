"""Render a report as text: results to one stream, warnings to another."""

from __future__ import annotations

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import IO, TYPE_CHECKING

from biomasa.messages import BiomasaError, Message, Text
from biomasa.messages.wording import inert, word
from biomasa.render.cell_text import cells, in_parts, is_text, omitted
from biomasa.render.description import Block, Chart, Checklist, Description, Glossary, Note, Table

if TYPE_CHECKING:
    from rich.console import Console


_WIDEST_PROSE = 100
_STYLING = re.compile(r"\x1b\[[0-9;]*m")
_GAP = "  "
_MARKS = {True: ("[ok]", "green"), False: ("[!!]", "yellow"), None: ("[--]", "dim")}
_ASCII = str.maketrans(
    {"─": "-", "│": "|", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "¿": "", "¡": "", "«": '"'}
    | {"»": '"', "α": "alpha", "β": "beta", "τ": "tau", "θ": "theta", "σ": "sigma", "ñ": "ny"}
    | dict.fromkeys("┌┐└┘├┤┬┴┼", "+")
)


class Screen:
    """A stream that words messages in one language and never reads markup in them."""

    def __init__(self, stream: IO[str], language: str) -> None:
        self.stream, self.language, self.is_terminal = stream, language, stream.isatty()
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
        return self.encodable(word(text, self.language))

    def encodable(self, text: str) -> str:
        if self.unicode:
            return text
        return "".join(c if c.isascii() else self._stand_in(c) for c in text)

    def _stand_in(self, character: str) -> str:
        if character.encode(self.encoding, "ignore"):
            return character
        plain = unicodedata.normalize("NFKD", character.translate(_ASCII))
        bare = "".join(c for c in plain if not unicodedata.combining(c))
        return bare.encode("ascii", "replace").decode()

    def line(self, text: str = "", style: str = "") -> None:
        """Text that is already worded and laid out. No control code in it reaches the stream."""
        self._emit("\n".join(map(inert, text.split("\n"))), style)

    def _emit(self, text: str, style: str = "") -> None:
        """Only a chart comes here directly, with its colours and its words made inert."""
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
        return max(1, math.ceil(_cells(_STYLING.sub("", line)) / self.width))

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
            lines = textwrap.wrap(
                paragraph,
                width,
                initial_indent=lead,
                subsequent_indent=" " * (len(lead) if len(lead) < 6 else 2),
                break_on_hyphens=False,
                break_long_words=False,
            )
            self.line("\n".join(lines), style)
            lead = " " * len(lead)

    def warn(self, warning: Message) -> None:
        lead, style = ("note", "") if warning.is_note else ("warning", "yellow")
        with self.together():
            self.say(warning, style, self.word(Message(f"lead_{lead}")) + " ")

    def resume(self) -> None:
        """What follows must be seen, though the reader has skipped what came before."""
        if self.pager is not None:
            self.pager.is_skipping = False

    def fail(self, error: BiomasaError) -> None:
        self.resume()
        self.say(error.message, "red", self.word(Message("lead_error")) + " ")

    def show(
        self, report: Description, *, details: bool = False, alerts: Screen | None = None
    ) -> None:
        """The title and answer, then the warnings (to `alerts`), then each block."""
        first = report.blocks[0] if report.blocks and not report.answer else None
        if getattr(first, "title", None) != report.title:
            self.say(report.title, "bold underline")
        for sentence in report.answer:
            self.say(sentence, "bold")
        for warning in report.warnings:
            (alerts or self).warn(warning)
        for block in report.blocks:
            if (details or not block.detail) and not getattr(block, "export_only", False):
                if not isinstance(block, Note) and block is not first:
                    self.line()
                self.block(block)

    def block(self, block: Block) -> None:
        for number, part in enumerate(block.parts if isinstance(block, Chart) else [block]):
            if number:
                self.line()
            with self.together():
                self._part(part)

    def _part(self, block: Block) -> None:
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
        self._emit(draw(chart, self.word, min(self.width, 110), self.unicode, self.has_colour))
        if shares := [zone.words for zone in chart.zones if zone.share is not None]:
            self.say(Message("zone_shares", shares=shares))

    def glossary(self, entries: Sequence[tuple[str, Text]]) -> None:
        """Terms down the left. A long one has its line to itself."""
        indent = max((len(term) for term, _ in entries if len(term) <= 24), default=24) + 4
        for term, text in entries:
            lines = textwrap.wrap(self.word(text), min(self.width, _WIDEST_PROSE) - indent)
            lead = f"  {self.word(term)}"
            lead = lead.ljust(indent) if len(lead) + 2 <= indent else f"{lead}\n{' ' * indent}"
            self.line(lead + f"\n{' ' * indent}".join(lines))

    def _table(self, table: Table) -> None:
        """A table too wide for the screen goes in parts, each led by the first column."""
        columns = [
            _Column(
                self.word(column.label),
                [self.encodable(text) for text in cells(table, column, self.language)],
                is_text(column),
                self.width // 2 - 2,
            )
            for column in table.columns
        ]
        # Narrower gaps are better than a second part.
        spare = self.width - sum(column.width for column in columns)
        gap = " " if len(columns) - 1 <= spare < len(_GAP) * (len(columns) - 1) else _GAP
        widths = [column.width + len(gap) for column in columns]
        for number, places in enumerate(in_parts(widths, self.width + len(gap))):
            part = [columns[place] for place in places]
            if number:
                self.line()
            depth = max(len(column.head) for column in part)
            heads = zip(*(column.padded_head(depth) for column in part), strict=True)
            self.line("\n".join(gap.join(row).rstrip() for row in heads), "cyan")
            self.line(gap.join("─" * column.width for column in part), "dim")
            rows = zip(*(map(column.pad, column.cells) for column in part), strict=True)
            self.line("\n".join(gap.join(row).rstrip() for row in rows))
        if note := omitted(table):
            self.say(note)


def _cells(text: str) -> int:
    """Columns that the text takes: two for a wide character, none for a combining one."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") - bool(unicodedata.combining(c)) for c in text
    )


class _Column:
    def __init__(self, head: str, texts: list[str], left: bool, widest: int) -> None:
        longest_word = max(map(_cells, head.split()), default=1)
        # A long heading folds in two rather than spread the numbers apart.
        wanted = max(longest_word, min(len(head), max(10, len(head) // 2 + 3)))
        self.width = min(max([wanted, *map(_cells, texts)]), widest)
        self.head = textwrap.wrap(head, self.width) or [""]
        self.cells, self.left = texts, left

    def pad(self, text: str) -> str:
        room = self.width - _cells(text)
        if room < 0:
            return self.pad(text[: min(len(text) - 4, self.width - 3)] + "...")
        return text + " " * room if self.left else " " * room + text

    def padded_head(self, depth: int) -> list[str]:
        return [self.pad(text) for text in [""] * (depth - len(self.head)) + self.head]


import shutil
from collections.abc import Callable


class Pager:
    """Counts the lines since the reader last typed. Results and warnings share one."""

    def __init__(self, wants_more: Callable[[], bool]) -> None:
        self.wants_more = wants_more
        self.used = 0
        # Every line that was to be shown, skipped or not.
        self.total = 0
        self.is_skipping = False

    @property
    def rows(self) -> int:
        """One is kept for the question."""
        return max(shutil.get_terminal_size().lines - 1, 4)

    def turn(self) -> None:
        """The reader has typed, so all that is on the screen has been read."""
        self.used, self.is_skipping = 0, False

    def make_room(self, lines: int) -> None:
        """Turn the page now if that keeps the next lines together."""
        if not self.is_skipping and self.used + lines > self.rows >= lines:
            self.is_skipping = not self.wants_more()
            self.used = 0

    def admits(self, lines: int = 1) -> bool:
        """Whether to show these lines, once there is room for them."""
        self.make_room(lines)
        self.total += lines
        self.used += lines * (not self.is_skipping)
        return not self.is_skipping
