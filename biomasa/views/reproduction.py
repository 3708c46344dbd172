"""A work's printed numbers beside the computed ones: whether they agree, and why not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from biomasa.files.printed_tables import PrintedTable, PrintedValue
from biomasa.messages import Message, Text
from biomasa.messages.catalogue import entry_of
from biomasa.messages.wording import symbol, word
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Note,
    Table,
    column,
    label,
)

Verdict = Literal["agrees", "misprint", "differs"]


@dataclass(frozen=True)
class ComparedValue:
    value: PrintedValue
    # None where the command has no number for it.
    computed: float | None

    @property
    def verdict(self) -> Verdict:
        """A misprint is a number that agrees once it is put right."""
        if self.computed is None or abs(self.computed - self.value.meant) > self.value.tolerance:
            return "differs"
        return "agrees" if self.value.corrected is None else "misprint"


@dataclass(frozen=True)
class ComparedTable:
    printed: PrintedTable
    rows: Sequence[ComparedValue]
    # What its command shows of it, beside any numbers.
    illustrations: Sequence[Chart | Table]

    @property
    def verdict(self) -> Verdict:
        """That of its worst row."""
        verdicts = {row.verdict for row in self.rows}
        if "differs" in verdicts:
            return "differs"
        return "misprint" if "misprint" in verdicts else "agrees"

    def count(self, verdict: Verdict) -> int:
        return sum(row.verdict == verdict for row in self.rows)


def describe_reproduction(
    tables: Sequence[ComparedTable], language: str, settings: dict[str, Any]
) -> Description:
    """Each work's tables in turn, and then a line for each. Of several works, only those lines."""
    tables_by_source: dict[str, list[ComparedTable]] = {}
    for table in tables:
        tables_by_source.setdefault(table.printed.source, []).append(table)
    is_overview = len(tables_by_source) > 1

    answer: list[Text] = []
    summaries: list[Block] = []
    whole_tables: list[Block] = []
    for source_tables in tables_by_source.values():
        answer.append(_answer(source_tables))
        if len(source_tables) > 1 or is_overview:
            summaries += _summary(source_tables, with_reasons=is_overview)
        for table in source_tables:
            whole_tables += [replace(block, detail=is_overview) for block in _blocks(table)]
    if is_overview:
        summaries.append(Note(Message("hint_reproduce_one_work")))

    payload = {
        "tables": [_table_json(table, language) for table in tables if table.rows],
        "figures": [_identity(table.printed, language) for table in tables if not table.rows],
    }
    return Description(
        "reproduce",
        Message("title_reproduce"),
        answer,
        blocks=[*summaries, *whole_tables],
        payload=payload,
        settings=settings,
        keeps_order=True,
    )


def _answer(tables: Sequence[ComparedTable]) -> Message:
    credit = tables[0].printed.credit
    n_values = sum(len(table.rows) for table in tables)
    if n_values == 0:
        return Message("answer_nothing_printed", credit=credit)
    counts = [Message("count_agrees", count=sum(table.count("agrees") for table in tables))]
    if n_misprints := sum(table.count("misprint") for table in tables):
        counts.append(Message("count_misprint", count=n_misprints))
    if n_different := sum(table.count("differs") for table in tables):
        counts.append(Message("count_differs", count=n_different))
    return Message("answer_reproduced", credit=credit, total=n_values, counts=counts)


def _heading(printed: PrintedTable) -> Message:
    """Such as "Table 5.1.3"."""
    return Message(f"printed_kind_{printed.kind}", number=printed.number)


def _summary(tables: Sequence[ComparedTable], *, with_reasons: bool) -> list[Block]:
    """A line for each table of one work."""
    verdicts = []
    agreeing = []
    for table in tables:
        verdicts.append(Message(f"agreement_{table.verdict if table.rows else 'shown'}"))
        agreeing.append(f"{table.count('agrees')}/{len(table.rows)}" if table.rows else "")
    columns = [
        Column("table", "", [_heading(table.printed) for table in tables]),
        column("subject", [Message(f"printed_{table.printed.title}") for table in tables]),
        column("agreeing", agreeing),
        column("verdict", verdicts),
    ]
    first = tables[0].printed
    blocks: list[Block] = [Table(first.source, first.credit, columns)]
    if with_reasons:
        headings_by_reason: dict[str, list[Message]] = {}
        for table in tables:
            for reason in _reason_codes(table):
                headings_by_reason.setdefault(reason, []).append(_heading(table.printed))
        for reason, headings in headings_by_reason.items():
            why = Message(f"differs_{reason}")
            blocks.append(Note(Message("reason_of_tables", tables=headings, reason=why)))
    return blocks


def _blocks(table: ComparedTable) -> list[Block]:
    """Its numbers and its charts, then why any differ, and how to get them."""
    printed = table.printed
    name = f"{printed.source}_{printed.kind}_{printed.number}"
    subject = Message(f"printed_{printed.title}")
    title = Message("title_printed", heading=_heading(printed), subject=subject)
    blocks: list[Block] = []
    if table.rows:
        blocks.append(_side_by_side(table.rows, name, title))
        blocks += [Note(reason) for reason in _reasons(table)]
    for illustration in table.illustrations:
        blocks.append(_retitled(illustration, name, _heading(printed)))
    if printed.note:
        blocks.append(Note(Message(f"printed_note_{printed.note}")))
    blocks.append(Note(Message("from_commands")))
    blocks += [Note(command, is_command=True) for command in printed.commands]
    return blocks


def _retitled(block: Chart | Table, name: str, heading: Message) -> Chart | Table:
    """Under the work's number for it. Several tables may show charts of one name."""
    title = Message("title_printed", heading=heading, subject=block.title or "")
    block = replace(block, name=f"{name}_{block.name}", title=title, leads=False)
    if isinstance(block, Chart) and block.panels:
        panels = [replace(panel, name=f"{name}_{panel.name}") for panel in block.panels]
        return replace(block, panels=panels)
    return block


def _side_by_side(rows: Sequence[ComparedValue], name: str, title: Message) -> Table:
    printed = [row.value.printed for row in rows]
    quantities = [_quantity(row.value) for row in rows]
    columns = [
        Column("quantity", label("concept"), [row.value.name for row in rows], shown=quantities),
        # With the figures that the work gives, and no more.
        Column("printed", label("printed"), printed, ".10g"),
        Column("computed", label("recomputed"), [row.computed for row in rows]),
        # So that a loose agreement does not pass for a close one.
        Column("tolerance", label("allowed"), [row.value.tolerance for row in rows], ".2g"),
        column("verdict", [Message(f"agreement_{row.verdict}") for row in rows]),
    ]
    return Table(name, title, columns)


def _quantity(value: PrintedValue) -> Message:
    parts = [_term(value.quantity)]
    if value.of:
        parts.append(_term(value.of))
    if value.by == "year":
        parts.append(str(value.key))
    elif value.key is not None:
        key = _term(value.key) if isinstance(value.key, str) else f"{value.key:g}"
        parts.append(Message("key_of", by=_term(value.by), key=key) if value.by else key)
    return Message("name_in_parts", parts=parts)


def _term(name: str) -> Text:
    """The catalogue's words for it, or else its symbol."""
    for code in (f"quantity_{name}", f"label_{name}"):
        if name.isidentifier() and entry_of(code):
            return Message(code)
    return symbol(name)


def _reason_codes(table: ComparedTable) -> list[str]:
    codes = [row.value.reason or "unknown" for row in table.rows if row.verdict == "differs"]
    return list(dict.fromkeys(codes))


def _reasons(table: ComparedTable) -> list[Message]:
    reasons = []
    for row in table.rows:
        if row.verdict == "misprint":
            quantity = _quantity(row.value)
            printed, corrected = row.value.printed, row.value.corrected
            reasons.append(
                Message("misprint_of", quantity=quantity, printed=printed, corrected=corrected)
            )
    return reasons + [Message(f"differs_{code}") for code in _reason_codes(table)]


def _identity(printed: PrintedTable, language: str) -> dict[str, Any]:
    return {
        "source": printed.source,
        "credit": printed.credit,
        "kind": printed.kind,
        "table": printed.number,
        "title": word(Message(f"printed_{printed.title}"), language),
        "note": printed.note and word(Message(f"printed_note_{printed.note}"), language),
        "commands": printed.commands,
    }


def _table_json(table: ComparedTable, language: str) -> dict[str, Any]:
    rows = []
    for row in table.rows:
        rows.append(
            {
                "quantity": row.value.name,
                "printed": row.value.printed,
                "corrected": row.value.corrected,
                "computed": row.computed,
                "tolerance": row.value.tolerance,
                "agrees": row.verdict == "agrees",
            }
        )
    return {
        **_identity(table.printed, language),
        "agrees": table.verdict == "agrees",
        "reason": " ".join(word(reason, language) for reason in _reasons(table)) or None,
        "rows": rows,
    }
