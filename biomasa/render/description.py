"""A result described once, as words, tables and charts. Every renderer reads only this.

A function in `views` turns a result into a `Description`: an answer in sentences, then blocks
(tables, charts, notes, checklists and glossaries), and the values for JSON. Its texts are
messages, which a renderer puts into the reader's language.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike, NDArray

from biomasa.messages import Message, Text
from biomasa.messages.guesses import READING_GUESSED, summaries

Values = Sequence[Any] | NDArray[Any]
# A limit that the data do not set.
OPEN = Message("open")


@dataclass(frozen=True, eq=False)
class Column:
    """`key` heads the column in CSV and JSON; `label` heads it for people."""

    key: str
    label: Text
    values: Values
    # A format such as ".0%", "chance" or "three_figures", where six figures would mislead.
    style: str = ""
    # What people read in place of `values`, which CSV and JSON keep.
    shown: Values | None = None

    @property
    def readable(self) -> Values:
        """The values that people read."""
        return self.values if self.shown is None else self.shown


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. `name` identifies it, and names its CSV file and its sheet."""

    name: str
    title: Text | None
    columns: Sequence[Column]
    # Shown in the terminal only on request; files and reports always have it.
    detail: bool = False
    # Rows for people to read, when there are too many. Exports have every row.
    summary: Sequence[int] | None = None
    # For exports alone: thousands of draws, say.
    export_only: bool = False
    # Whether it stands at the front of a page that has a summary figure.
    leads: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def records(self) -> Records:
        """The table for a JSON payload."""
        return Records({column.key: column.values for column in self.columns})


@dataclass(frozen=True, eq=False)
class Records:
    """Columns that JSON writes as a list of objects, a slice at a time."""

    columns: Mapping[str, Values]


@dataclass(frozen=True, eq=False)
class Layer:
    """One set of x and y in a chart, and how it is drawn.

    Beside lines, points and bars, the kinds are:

    band    the area from `y` up to `upper`
    guide   a line that is not data, such as a target
    cloud   many faint points, such as draws
    tag     one point with its label beside it
    mark    the tag that matters most
    """

    kind: Literal["line", "points", "band", "bars", "guide", "cloud", "tag", "mark"]
    label: Text | None
    x: ArrayLike
    y: ArrayLike
    upper: ArrayLike | None = None


class Zone(NamedTuple):
    """A tinted region of a chart, and the share of the draws that fall in it."""

    name: Text
    colour: Literal["green", "yellow", "red"]
    # Left, right, bottom and top.
    box: tuple[float, float, float, float]
    share: float | None = None

    @property
    def words(self) -> Text:
        if self.share is None:
            return self.name
        return Message("zone_share", name=self.name, share=self.share)


@dataclass(frozen=True, eq=False)
class Chart:
    """Layers on one pair of axes, or several such charts as the panels of one figure."""

    name: str
    title: Text
    x_label: Text
    y_label: Text
    layers: Sequence[Layer]
    detail: bool = False
    # Whether the vertical axis includes zero.
    from_zero: bool = True
    # Names for the positions 0, 1, 2... of the horizontal axis.
    categories: Sequence[str] = ()
    # Together they span the axes.
    zones: Sequence[Zone] = ()
    # The end of the vertical axis, where panels share it.
    top: float | None = None
    # A figure has these small charts in place of the layers, and the caption in place of a legend.
    panels: Sequence[Chart] = ()
    caption: Text = ""
    # As for a table.
    leads: bool = False

    @property
    def parts(self) -> Sequence[Chart]:
        """The charts that can stand alone: this one, or its panels if it has nothing else."""
        return [self] if self.layers else self.panels

    @property
    def zones_extent(self) -> tuple[float, float]:
        """The right and top edges of the zones, if there are any. They start at the origin."""
        _, rights, _, tops = zip(*(zone.box for zone in self.zones), strict=True)
        return max(rights), max(tops)


@dataclass(frozen=True, eq=False)
class Note:
    """A paragraph about the block before it."""

    text: Text
    detail: bool = False
    # A line to paste, which is never wrapped.
    is_command: bool = False


@dataclass(frozen=True, eq=False)
class Checklist:
    """Conditions, each met (True), failed (False) or not examined (None), with its words."""

    title: Text
    items: Sequence[tuple[bool | None, Text]]
    detail: bool = False


@dataclass(frozen=True, eq=False)
class Glossary:
    """Terms, each with a sentence that may run to several lines."""

    title: Text
    entries: Sequence[tuple[str, Text]]
    detail: bool = False


Block = Table | Chart | Note | Checklist | Glossary


@dataclass(frozen=True, eq=False)
class AdviceSheet:
    """The front of a page that gives advice, in the order in which it is printed."""

    # It follows the stock's name.
    title: Text
    advice: Sequence[Text]
    summary: Chart | None
    status: Sequence[Text | Block] = ()
    options: Sequence[Block] = ()
    basis: Sequence[Block] = ()
    # The sentences. The warnings that go with them are the description's.
    doubts: Sequence[Text] = ()
    # What follows the doubts: the limits of the model, and the advice of other runs.
    other_runs: Sequence[Text | Block] = ()
    # All the blocks of the estimate. Those that the front lacks follow it.
    details: Sequence[Block] = ()


@dataclass(frozen=True, eq=False)
class Description:
    """All that there is to show or to export of one result."""

    # Begins the names of exported files.
    name: str
    title: Text
    # The answer in plain words, a sentence each.
    answer: Sequence[Text] = ()
    warnings: Sequence[Message] = ()
    blocks: Sequence[Block] = ()
    # The JSON object, less `format`, `settings` and `warnings`.
    payload: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    # The input, for the report page and exports.
    data: Table | None = None
    # False when there is something to show but no estimate to use.
    usable: bool = True
    # True when the screen has seen it piece by piece, as a script's results.
    already_shown: bool = False
    # The one figure that sums the result up. A terminal has no room for it.
    summary: Chart | None = None
    # Where there is advice, it makes the front of the page. It may run the model again.
    sheet: Callable[[], AdviceSheet] | None = None
    # True where the blocks are many separate results, which a page must neither sort nor fold.
    keeps_order: bool = False

    def headline(self) -> list[Text]:
        """The answer, after any guess about the file that it rests on."""
        guess_by_wording = {str(summary): summary for summary in summaries(self.warnings)}
        return [*guess_by_wording.values(), *self.answer]

    def other_warnings(self) -> list[Message]:
        """Those that the headline does not have."""
        return [warning for warning in self.warnings if warning.code != READING_GUESSED]

    def tables(self) -> list[Table]:
        """Every table, with the data last."""
        return [block for block in (*self.blocks, self.data) if isinstance(block, Table)]

    def charts(self) -> list[Chart]:
        """Every figure that makes sense in a file of its own."""
        charts = [self.summary] if self.summary else []
        for block in self.blocks:
            if isinstance(block, Chart):
                charts += [block, *block.parts]
        return list(dict.fromkeys(charts))

    def only(self, *names: str) -> Description:
        """Just the tables and charts of these names, in that order, details included."""
        blocks = []
        for name in names:
            for block in self.blocks:
                if isinstance(block, Table | Chart) and block.name == name:
                    blocks.append(always_shown(block))
        return replace(self, answer=(), warnings=(), blocks=blocks)

    def showing(self, *names: str) -> Description:
        """The same, with the tables and charts of these names no longer details."""
        blocks = []
        for block in self.blocks:
            is_named = isinstance(block, Table | Chart) and block.name in names
            blocks.append(always_shown(block) if is_named else block)
        return replace(self, blocks=blocks)


@dataclass(frozen=True, eq=False)
class PartialDescription(Description):
    """What a run had finished when it was cut short.

    A front delivers it like any description, and then raises `stop`.
    """

    stop: BaseException = field(kw_only=True)


def cut_short(description: Description, stop: BaseException | None) -> Description:
    """Mark a description as partial, if `stop` is the exception that ended its run."""
    if stop is None:
        return description
    return PartialDescription(**vars(description), stop=stop)


def raise_if_partial(description: Description) -> None:
    """Raise what cut the run short, once its description has been delivered."""
    if isinstance(description, PartialDescription):
        raise description.stop


def combined(first: Description, *others: Description) -> Description:
    """One description under the first one's title. Checklists close it."""
    parts = (first, *others)
    blocks = [block for part in parts for block in part.blocks]
    return replace(
        first,
        answer=[sentence for part in parts for sentence in part.answer],
        warnings=[warning for part in parts for warning in part.warnings],
        blocks=sorted(blocks, key=lambda block: isinstance(block, Checklist)),
        payload={key: value for part in parts for key, value in part.payload.items()},
        settings={key: value for part in parts for key, value in part.settings.items()},
    )


def is_doubt(sentence: Text) -> bool:
    """Whether a sentence of an answer says not to rely on the rest."""
    doubt_codes = ("answer_doubtful", READING_GUESSED)
    return isinstance(sentence, Message) and sentence.code.startswith(doubt_codes)


def is_export_only(block: Block) -> bool:
    return isinstance(block, Table) and block.export_only


def always_shown(block: Block) -> Block:
    """The same block, which a terminal now shows without being asked for details."""
    return replace(block, detail=False)


def in_panels(name: str, title: Text, caption: Text, charts: Sequence[Chart]) -> Chart:
    """Several charts of a kind as one figure."""
    if len(charts) == 1:
        return charts[0]
    return Chart(name, title, "", "", (), detail=True, panels=charts, caption=caption)


def column(key: str, values: Values, style: str = "") -> Column:
    """A column whose label is the catalogue's ``label_<key>``."""
    return Column(key, label(key), values, style)


def label(key: str) -> Message:
    """The catalogue's ``label_<key>``: a column's heading, or an axis's."""
    return Message(f"label_{key}")


def with_unit(name: Text, unit: Text | None) -> Text:
    """A quantity's name, followed by its unit if that is known."""
    return Message("with_unit", name=name, unit=unit) if unit else name


def quantity_table(name: str, title: Text | None, rows: Iterable[tuple[Text, Any]]) -> Table:
    """Two columns: what each number is, and the number."""
    names, values = zip(*rows, strict=True)
    return Table(
        name, title, [Column("quantity", label("concept"), names), column("value", values)]
    )


def first_and_last_rows(n_rows: int, most: int = 60) -> Sequence[int] | None:
    """A table's `summary`: ten rows from each end if it has more than `most`, or None for all."""
    if n_rows <= most:
        return None
    return [*range(10), *range(n_rows - 10, n_rows)]


def level_line(name: Text | None, x: Values, y: float) -> Layer:
    """A horizontal guide at height y, across the span of x."""
    return Layer("guide", name, [min(x), max(x)], [y, y])
