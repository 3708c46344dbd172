"""Many stocks in one table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from biomasa.messages import BiomasaError, Message
from biomasa.messages.grouping import by_kind
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.requests import Findings
from biomasa.render.description import (
    Chart,
    Column,
    Description,
    Glossary,
    Layer,
    Table,
    column,
    cut_short,
    first_and_last_rows,
)
from biomasa.views.production.findings import describe_analyses, describe_findings
from biomasa.views.production.stock_charts import kobe

_NUMBERS = ("MSY", "B_Bmsy", "F_Fmsy", "B0", "K", "q", "n", "Bmsy", "Fmsy", "Emsy")
_UNFINISHED = "stock_unfinished"


def describe_stocks(
    source: str,
    results: Mapping[str, Findings | BiomasaError],
    remarks: tuple[Message, ...],
    settings: Mapping[str, Any],
    command: str = "fit",
    stop: BaseException | None = None,
) -> Description:
    """`stop` is what cut the run short, if anything did."""
    fitted = {name: result for name, result in results.items() if isinstance(result, Findings)}
    errors = {name: e.message for name, e in results.items() if isinstance(e, BiomasaError)}
    unfinished = [name for name, error in errors.items() if error.code == _UNFINISHED]
    errors = {name: error for name, error in errors.items() if error.code != _UNFINISHED}
    reports = {
        name: list(describe_analyses(findings).values()) for name, findings in fitted.items()
    }
    warnings = {
        name: [*findings.fit.warnings, *(w for part in reports[name] for w in part.warnings)]
        for name, findings in fitted.items()
    }
    missing = []
    if unfinished:
        missing.append(Message("stocks_unfinished", count=len(unfinished), names=unfinished))
    usable = [result.fit for result in fitted.values() if result.fit.status != "not_converged"]
    status = [[fit.stock_status[key] for fit in usable] for key in ("B_Bmsy", "F_Fmsy")]
    rows = [_row(result) for result in results.values()]
    keys = list(dict.fromkeys(key for row in rows for key in row))

    def cells(key: str) -> list[Any]:
        return [row.get(key) for row in rows]

    names = column("stock", list(results))
    outcome = column("outcome", [Message(f"outcome_{row['status']}") for row in rows])
    brief = [names, outcome, *(Column(key, symbol(key), cells(key)) for key in _NUMBERS[:3])]
    brief.append(column("checks_failed", cells("checks_failed")))
    whole = [names, *(Column(key, key, cells(key)) for key in keys if key != "error")]
    outcomes = _outcomes(results)
    points = Layer("points", None, *status)
    chart: Chart = replace(
        kobe([points], (status[0], status[1]) if usable else None),
        title=Message("chart_kobe_stocks"),
        detail=False,
    )
    report = Description(
        command,
        Message(f"title_stocks_{command}", name=source),
        [
            Message(
                "answer_stocks",
                fitted=len(usable),
                stocks=len(results),
                low=sum(value < 1 for value in status[0]),
                high=sum(value > 1 for value in status[1]),
            )
        ],
        [
            *missing,
            *remarks,
            *by_kind(warnings),
            *[Message("stocks_failed", names=list(errors))] * bool(errors),
        ],
        [
            Table("overview", None, brief, summary=first_and_last_rows(len(rows), 500)),
            *(
                [Glossary(Message("title_stock_errors"), list(errors.items())[:100])]
                if errors
                else []
            ),
            *_stacked(reports),
            *_every_warning(warnings),
            *([chart] if usable else []),
            Table("stocks", None, [*whole, Column("error", "", cells("error"))], export_only=True),
            Glossary(
                Message("title_outcomes"),
                [(str(len(own)), text) for text, own in outcomes.values()],
            ),
        ],
        {
            "stocks": _Entries(results),
            "outcomes": {key: len(own) for key, (_, own) in outcomes.items()},
        },
        {"data": source, **settings},
        usable=bool(usable),
    )
    return cut_short(report, stop)


def _every_warning(warnings: Mapping[str, Sequence[Message]]) -> Iterator[Glossary | Table]:
    """Stock by stock and in full, to read and to export."""
    entries = [(name, warning) for name, messages in warnings.items() for warning in messages]
    if not entries:
        return
    names, messages = zip(*entries, strict=True)
    title = Message("title_stock_warnings")
    yield Glossary(title, entries, detail=True)
    codes = Column("code", "code", [message.code for message in messages])
    columns = [column("stock", names), codes, column("stock_warning", messages)]
    yield Table("stock_warnings", title, columns, export_only=True)


def _outcomes(
    results: Mapping[str, Findings | BiomasaError],
) -> dict[str, tuple[Message, list[str]]]:
    """The stocks of each status and of each error's code, the commonest first, with its words."""
    found: dict[str, tuple[Message, list[str]]] = {}
    for name, result in results.items():
        if isinstance(result, BiomasaError) and result.code == _UNFINISHED:
            key, text = result.code, Message("outcome_unfinished")
        elif isinstance(result, BiomasaError):
            key, text = result.code, Message("refused_like", name=name, reason=result.message)
        else:
            key, text = result.fit.status, Message(f"outcome_{result.fit.status}")
        found.setdefault(key, (text, []))[1].append(name)
    return dict(sorted(found.items(), key=lambda item: -len(item[1][1])))


def _stacked(reports: Mapping[str, Sequence[Description]]) -> Iterator[Table]:
    """The tables of the stocks' analyses, those with the same headings joined into one."""
    alike: dict[tuple[str, ...], list[tuple[str, Table]]] = defaultdict(list)
    for name, stock_reports in reports.items():
        for report in stock_reports:
            for table in (block for block in report.blocks if isinstance(block, Table)):
                kind = (table.name, str(table.title), *(each.key for each in table.columns))
                alike[kind].append((name, table))
    for parts in alike.values():
        names, first = [name for name, table in parts for _ in range(len(table))], parts[0][1]
        columns = [
            replace(
                each,
                values=[cell for _, table in parts for cell in table.columns[i].values],
                shown=[cell for _, table in parts for cell in table.columns[i].readable],
            )
            for i, each in enumerate(first.columns)
        ]
        yield replace(
            first,
            columns=[column("stock", names), *columns],
            summary=first_and_last_rows(len(names)),
        )


def _row(result: Findings | BiomasaError) -> dict[str, Any]:
    if isinstance(result, BiomasaError):
        status = "unfinished" if result.code == _UNFINISHED else "error"
        return {"status": status, "error": result.message}
    fit = result.fit
    row: dict[str, Any] = {"status": fit.status}
    row |= (
        {"objective": fit.objective}
        if isinstance(fit, Fit)
        else {f"p_{k}": v for k, v in fit.kobe.items()}
    )
    row |= {key: fit.quantities.get(key) for key in _NUMBERS}
    for key in _NUMBERS[:3]:
        row[f"{key}_low"], row[f"{key}_high"] = (result.bootstrap or fit).intervals[key]
    if result.retrospective:
        row |= {f"rho_{key}": value for key, value in result.retrospective.mohn_rho.items()}
    if result.hindcast:
        row["mase"] = result.hindcast.mase
    row["checks_failed"] = sum(passed is False for passed in fit.checklist.values())
    return row | {"warnings": " ".join(dict.fromkeys(warning.code for warning in fit.warnings))}


class _Entries:
    """Each stock's JSON, described only if it is written."""

    def __init__(self, results: Mapping[str, Findings | BiomasaError]) -> None:
        self.results = results

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for name, result in self.results.items():
            if isinstance(result, BiomasaError):
                yield {"stock": name, "error": result.message}
            else:
                report = describe_findings(result)
                yield {
                    "stock": name,
                    **report.payload,
                    "settings": report.settings,
                    "warnings": report.warnings,
                }
