"""The report of a run that was cut short."""

from __future__ import annotations

from dataclasses import dataclass, field

from biomasa.render.description import Report


@dataclass(frozen=True, eq=False)
class PartialReport(Report):
    """What was finished. A front delivers it like any report, and then raises `stop`."""

    stop: BaseException = field(kw_only=True)


def cut_short(report: Report, stop: BaseException | None) -> Report:
    return report if stop is None else PartialReport(**vars(report), stop=stop)


def raise_if_partial(report: Report) -> None:
    if isinstance(report, PartialReport):
        raise report.stop
