"""The order of a page: what a reader sees first, and what is folded under which heading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from biomasa.messages import Message
from biomasa.render.description import Block, Chart, Checklist, Note, Report, Table


class Outline(NamedTuple):
    front: list[Block]
    # By the catalogue's code for each heading.
    folds: dict[str, list[Block]]


def outline(report: Report, *, can_draw: bool) -> Outline:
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
