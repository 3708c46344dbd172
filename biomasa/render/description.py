"""A result described once, as words, tables and charts. Every renderer reads only this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from numpy.typing import ArrayLike, NDArray

from biomasa.messages import Message, Text

Values = Sequence[Any] | NDArray[Any]


@dataclass(frozen=True, eq=False)
class Column:
    """`key` heads the column in CSV and JSON; `label` heads it for people."""

    key: str
    label: Text
    values: Values
    # A format such as ".0%", where six significant figures would mislead.
    style: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    title: Text | None
    columns: Sequence[Column]
    # Shown in the terminal only on request; files and reports always have it.
    detail: bool = False
    # Rows for people to read, when there are too many. Exports have every row.
    summary: Sequence[int] | None = None
    # For exports alone: thousands of draws, say.
    export_only: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def records(self) -> Records:
        return Records({column.key: column.values for column in self.columns})


@dataclass(frozen=True, eq=False)
class Records:
    """Columns that JSON writes as a list of objects, a slice at a time."""

    columns: Mapping[str, Values]


@dataclass(frozen=True, eq=False)
class Layer:
    """A band runs from `y` to `upper`. A guide is a line that is not data, such as a target."""

    kind: Literal["line", "points", "band", "bars", "guide", "cloud"]
    label: Text | None
    x: ArrayLike
    y: ArrayLike
    upper: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Chart:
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
    # Regions to tint where there are colours: name, then (left, right, bottom, top).
    zones: Sequence[tuple[Text, tuple[float, float, float, float]]] = ()


@dataclass(frozen=True, eq=False)
class Note:
    text: Text
    detail: bool = False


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
class Report:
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

    def only(self, *names: str) -> Report:
        """Just the tables and charts of these names, in that order, details included."""
        blocks = [block for block in self.blocks if isinstance(block, Table | Chart)]
        named = [block for name in names for block in blocks if block.name == name]
        return replace(self, answer=(), warnings=(), blocks=[shown(block) for block in named])


def combined(first: Report, *others: Report) -> Report:
    """One report under the first one's title. Checklists close it."""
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


def shown(block: Block) -> Block:
    return replace(block, detail=False)


def column(key: str, values: Values, style: str = "") -> Column:
    """A column whose label is the catalogue's ``label_<key>``."""
    return Column(key, label(key), values, style)


def label(key: str) -> Message:
    return Message(f"label_{key}")


def with_unit(name: Text, unit: Text | None) -> Text:
    return Message("with_unit", name=name, unit=unit) if unit else name


def quantity_table(name: str, title: Text | None, rows: Iterable[tuple[Text, Any]]) -> Table:
    """Two columns: what each number is, and the number."""
    names, values = zip(*rows, strict=True)
    return Table(name, title, [column("quantity", names), column("value", values)])


def ends(rows: int, most: int = 60) -> Sequence[int] | None:
    """A table's `summary`: all of a short table, and the two ends of a long one."""
    return None if rows <= most else [*range(10), *range(rows - 10, rows)]


def level_line(name: Text | None, x: Values, y: float) -> Layer:
    """A horizontal guide across the span of x."""
    return Layer("guide", name, [min(x), max(x)], [y, y])
