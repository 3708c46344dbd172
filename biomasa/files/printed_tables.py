"""The tables that the five works print, from ``data/published/``, a TOML file for each work.

A file has the work's ``credit`` and its ``tables``. Each table has:

table    its number in the work
kind     "table" (the default), "run", "figure", "section", "equation" or "ending"
title    the catalogue's ``printed_<title>``
note     the catalogue's ``printed_note_<note>``, on what is not compared, if anything
command  the line that gives it
result   for a script, which of its results: "fit 2" is its second fit. By default, the last
charts   the names of the result's charts and tables that stand for it
values   a list of:

  quantity, of  what the number is, and what it is of, if that needs saying
  at            where the result's JSON has it, as keys joined by dots
  printed       the number as printed, or a list of them, one for each of the ``keys`` of ``by``
  corrected     what a misprint should read
  reason        the catalogue's ``differs_<reason>``, for a number that is not reproduced
  exceptions    ``corrected`` or ``reason`` for one ``key`` of a list

A number agrees within ``absolute`` plus ``relative`` times itself. Those two, ``command``,
``result`` and ``reason`` may be given for a table or for a value.
"""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from biomasa.files.examples import ROOT

SOURCES = ("thesis", "regulator", "delay", "allocation", "recruitment")


@dataclass(frozen=True)
class PrintedValue:
    """One number of a printed table, and where a command computes it."""

    quantity: str
    of: str
    # In a list: what its items run over, such as "year", and this one's key and position.
    by: str
    key: str | float | None
    position: int | None
    command: str
    result: str
    at: str
    printed: float
    corrected: float | None
    reason: str | None
    absolute: float
    relative: float

    @property
    def name(self) -> str:
        """Such as "std_error, K" or "expected_catch, year 1915"."""
        place = "" if self.key is None else f"{self.by} {self.key}".strip()
        return ", ".join(part for part in (self.quantity, self.of, place) if part)

    @property
    def meant(self) -> float:
        """The number, with any misprint put right."""
        return self.printed if self.corrected is None else self.corrected

    @property
    def tolerance(self) -> float:
        return self.absolute + self.relative * abs(self.meant)


@dataclass(frozen=True)
class PrintedTable:
    """A table, run or figure of one work."""

    source: str
    credit: str
    kind: str
    number: str
    title: str
    note: str | None
    command: str
    result: str
    charts: list[str]
    values: list[PrintedValue]

    @property
    def commands(self) -> list[str]:
        """Every line that it takes, in the order of its values."""
        commands = [value.command for value in self.values]
        if self.charts:
            commands.append(self.command)
        return list(dict.fromkeys(commands))


def read_printed_tables(source: str) -> list[PrintedTable]:
    """Those of one of the `SOURCES`, in the work's order."""
    path = ROOT / "data" / "published" / f"{source}.toml"
    work = tomllib.loads(path.read_text(encoding="utf-8"))
    tables = []
    for table in work["tables"]:
        values: list[PrintedValue] = []
        for entry in table.get("values", []):
            values += _printed_values({**table, **entry})
        tables.append(
            PrintedTable(
                source=source,
                credit=work["credit"],
                kind=table.get("kind", "table"),
                number=table["table"],
                title=table["title"],
                note=table.get("note"),
                command=table.get("command", ""),
                result=table.get("result", ""),
                charts=table.get("charts", []),
                values=values,
            )
        )
    return tables


def _printed_values(entry: Mapping[str, Any]) -> Iterator[PrintedValue]:
    if not isinstance(entry["printed"], list):
        yield _printed_value(entry, None)
        return
    exception_by_key = {exception["key"]: exception for exception in entry.get("exceptions", [])}
    for position, (key, printed) in enumerate(zip(entry["keys"], entry["printed"], strict=True)):
        cell = {**entry, "key": key, "printed": printed, **exception_by_key.get(key, {})}
        yield _printed_value(cell, position)


def _printed_value(cell: Mapping[str, Any], position: int | None) -> PrintedValue:
    return PrintedValue(
        quantity=cell["quantity"],
        of=cell.get("of", ""),
        by=cell.get("by", ""),
        key=cell.get("key"),
        position=position,
        command=cell["command"],
        result=cell.get("result", ""),
        at=cell["at"],
        printed=cell["printed"],
        corrected=cell.get("corrected"),
        reason=cell.get("reason"),
        absolute=cell.get("absolute", 0.0),
        relative=cell.get("relative", 0.0),
    )
