"""The fits or assessments of many stocks, in one table and one Kobe plot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from biomasa.messages import BiomasaError, Message, Text
from biomasa.messages.grouping import by_kind
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.kobe import quadrant_shares
from biomasa.production.requests import Findings
from biomasa.render.description import (
    Block,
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
from biomasa.views.production.stock_charts import kobe_plot

# The screen shows the main quantities. An export has their intervals, and the others too.
_MAIN_QUANTITIES = ("MSY", "B_Bmsy", "F_Fmsy")
_OTHER_QUANTITIES = ("B0", "K", "q", "n", "Bmsy", "Fmsy", "Emsy")
_MOST_STOCKS_SHOWN = 500
_MOST_ERRORS_SHOWN = 100
# The error code of a stock that the run did not reach.
_UNFINISHED = "stock_unfinished"

# By each stock's name, its estimate with its analyses, or why it has none.
StockResults = Mapping[str, Findings | BiomasaError]


def describe_stocks(
    source: str,
    results: StockResults,
    remarks: tuple[Message, ...],
    settings: Mapping[str, Any],
    command: str = "fit",
    stop: BaseException | None = None,
) -> Description:
    """Count the stocks that are overfished, and list every stock's estimates or its error.

    `source` names the data, and `remarks` are warnings from reading them. `command` is "fit" or
    "assess". `stop` is what cut the run short, if anything did.
    """
    fitted = {name: result for name, result in results.items() if isinstance(result, Findings)}
    analyses = {}
    warnings_by_stock = {}
    for name, findings in fitted.items():
        analyses[name] = list(describe_analyses(findings).values())
        warnings_by_stock[name] = list(findings.fit.warnings)
        for analysis in analyses[name]:
            warnings_by_stock[name] += analysis.warnings

    usable = [
        findings.fit for findings in fitted.values() if findings.fit.status != "not_converged"
    ]
    B_Bmsy = [fit.stock_status["B_Bmsy"] for fit in usable]
    F_Fmsy = [fit.stock_status["F_Fmsy"] for fit in usable]
    answer = Message(
        "answer_stocks",
        fitted=len(usable),
        stocks=len(results),
        low=sum(value < 1 for value in B_Bmsy),
        high=sum(value > 1 for value in F_Fmsy),
    )

    rows = {name: _stock_row(result) for name, result in results.items()}
    outcome_counts, outcomes_glossary = _count_outcomes(results)
    blocks: list[Block] = [_overview_table(rows)]
    sentences: list[Text] = [answer]
    options: Text = ""
    assessed = {
        name: findings.fit
        for name, findings in fitted.items()
        if not isinstance(findings.fit, Fit) and findings.fit.status != "not_converged"
    }
    if assessed:
        from biomasa.views.production import model_options

        common = next(iter(assessed.values())).settings
        options = model_options.options_for_title(common)
        effect_sentences, effect_tables = model_options.effects_by_stock(assessed)
        sentences += [*model_options.many_stocks_sentences(common), *effect_sentences]
        blocks += effect_tables
    blocks += error_blocks(results)
    blocks += _stacked_tables(analyses)
    blocks += warnings_in_full(warnings_by_stock)
    if usable:
        blocks.append(_kobe_chart(B_Bmsy, F_Fmsy))
    blocks += [_export_table(rows), outcomes_glossary]

    description = Description(
        name=command,
        title=Message(f"title_stocks_{command}", name=source, options=options),
        answer=sentences,
        warnings=summary_warnings(results, remarks, warnings_by_stock),
        blocks=blocks,
        payload={"stocks": _LazyJsonEntries(results), "outcomes": outcome_counts},
        settings={"data": source, **settings},
        usable=bool(usable),
    )
    return cut_short(description, stop)


def _failures(results: Mapping[str, object]) -> dict[str, Message]:
    """The error of each stock that has one, other than not having been reached."""
    return {
        name: result.message
        for name, result in results.items()
        if isinstance(result, BiomasaError) and result.code != _UNFINISHED
    }


def error_blocks(results: Mapping[str, object]) -> list[Block]:
    first_errors = list(_failures(results).items())[:_MOST_ERRORS_SHOWN]
    return [Glossary(Message("title_stock_errors"), first_errors)] if first_errors else []


def summary_warnings(
    results: Mapping[str, object],
    remarks: Sequence[Message],
    warnings_by_stock: Mapping[str, Sequence[Message]],
) -> list[Message]:
    """The stocks not reached, the reader's remarks, each kind of warning, and the failures."""
    failures = _failures(results)
    unfinished = [
        name for name in results if name not in failures and name not in warnings_by_stock
    ]
    warnings = []
    if unfinished:
        warnings.append(Message("stocks_unfinished", count=len(unfinished), names=unfinished))
    warnings += [*remarks, *by_kind(warnings_by_stock)]
    if failures:
        warnings.append(Message("stocks_failed", names=list(failures)))
    return warnings


def _stock_row(result: Findings | BiomasaError) -> dict[str, Any]:
    """One stock's cells in the exported table, by their headings."""
    if isinstance(result, BiomasaError):
        status = "unfinished" if result.code == _UNFINISHED else "error"
        return {"status": status, "error": result.message}
    fit = result.fit
    row: dict[str, Any] = {"status": fit.status}
    if isinstance(fit, Fit):
        row["objective"] = fit.objective
    else:
        row |= {f"p_{quadrant}": probability for quadrant, probability in fit.kobe.items()}
        for key in ("p_overfished", "p_overfishing"):
            row[f"track_record_{key}"] = (fit.track_record or {}).get(key)
    for key in (*_MAIN_QUANTITIES, *_OTHER_QUANTITIES):
        row[key] = fit.quantities.get(key)
    intervals = (result.bootstrap or fit).intervals
    for key in _MAIN_QUANTITIES:
        row[f"{key}_low"], row[f"{key}_high"] = intervals[key]
    if result.retrospective:
        row |= {f"rho_{key}": rho for key, rho in result.retrospective.mohn_rho.items()}
    if result.hindcast:
        row["mase"] = result.hindcast.mase
    row["checks_failed"] = sum(passed is False for passed in fit.checklist.values())
    row["doubts"] = " ".join(fit.doubts)
    row["warnings"] = " ".join(dict.fromkeys(warning.code for warning in fit.warnings))
    return row


def _cells(rows: Mapping[str, Mapping[str, Any]], heading: str) -> list[Any]:
    return [row.get(heading) for row in rows.values()]


def _overview_table(rows: Mapping[str, Mapping[str, Any]]) -> Table:
    columns = [
        column("stock", list(rows)),
        column("outcome", [Message(f"outcome_{status}") for status in _cells(rows, "status")]),
        *(Column(key, symbol(key), _cells(rows, key)) for key in _MAIN_QUANTITIES),
        column("checks_failed", _cells(rows, "checks_failed")),
    ]
    rows_shown = first_and_last_rows(len(rows), _MOST_STOCKS_SHOWN)
    return Table("overview", None, columns, summary=rows_shown)


def _export_table(rows: Mapping[str, Mapping[str, Any]]) -> Table:
    """Every heading that any stock has, with the error last."""
    columns = [column("stock", list(rows))]
    for heading in dict.fromkeys(heading for row in rows.values() for heading in row):
        if heading != "error":
            columns.append(Column(heading, heading, _cells(rows, heading)))
    columns.append(Column("error", "", _cells(rows, "error")))
    return Table("stocks", None, columns, export_only=True)


def _kobe_chart(B_Bmsy: list[float], F_Fmsy: list[float]) -> Chart:
    """A point for each stock, and each quadrant's share of the stocks."""
    chart = kobe_plot([Layer("points", None, B_Bmsy, F_Fmsy)], quadrant_shares(B_Bmsy, F_Fmsy))
    return replace(chart, title=Message("chart_kobe_stocks"), detail=False)


def warnings_in_full(warnings_by_stock: Mapping[str, Sequence[Message]]) -> list[Block]:
    """Every warning, stock by stock: a list to read and a table to export."""
    entries = []
    for name, warnings in warnings_by_stock.items():
        entries += [(name, warning) for warning in warnings]
    if not entries:
        return []
    names, messages = zip(*entries, strict=True)
    title = Message("title_stock_warnings")
    columns = [
        column("stock", names),
        Column("code", "code", [message.code for message in messages]),
        column("stock_warning", messages),
    ]
    return [
        Glossary(title, entries, detail=True),
        Table("stock_warnings", title, columns, export_only=True),
    ]


def _count_outcomes(results: StockResults) -> tuple[dict[str, int], Glossary]:
    """How many stocks had each status or error code, the commonest first: for JSON and in words.

    An error is worded by the first stock that had it.
    """
    counts: Counter[str] = Counter()
    words: dict[str, Message] = {}
    for name, result in results.items():
        if isinstance(result, Findings):
            outcome: str = result.fit.status
            text = Message(f"outcome_{outcome}")
        elif result.code == _UNFINISHED:
            outcome = result.code
            text = Message("outcome_unfinished")
        else:
            outcome = result.code
            text = Message("refused_like", name=name, reason=result.message)
        counts[outcome] += 1
        words.setdefault(outcome, text)
    ordered = dict(counts.most_common())
    entries = [(str(count), words[outcome]) for outcome, count in ordered.items()]
    return ordered, Glossary(Message("title_outcomes"), entries)


def _stacked_tables(analyses: Mapping[str, Sequence[Description]]) -> list[Table]:
    """The tables of the stocks' analyses, those with the same headings joined into one."""
    by_layout: dict[tuple[str, ...], list[tuple[str, Table]]] = defaultdict(list)
    for stock, descriptions in analyses.items():
        for description in descriptions:
            for block in description.blocks:
                if isinstance(block, Table):
                    keys = [table_column.key for table_column in block.columns]
                    by_layout[block.name, str(block.title), *keys].append((stock, block))
    return [_stack(tables) for tables in by_layout.values()]


def _stack(stock_tables: Sequence[tuple[str, Table]]) -> Table:
    """Tables of one layout, each with its stock's name, one under another."""
    stocks = []
    for stock, table in stock_tables:
        stocks += [stock] * len(table)
    _, first_table = stock_tables[0]
    columns = [column("stock", stocks)]
    for position, first_column in enumerate(first_table.columns):
        values: list[Any] = []
        shown: list[Any] = []
        for _, table in stock_tables:
            values.extend(table.columns[position].values)
            shown.extend(table.columns[position].readable)
        columns.append(replace(first_column, values=values, shown=shown))
    return replace(first_table, columns=columns, summary=first_and_last_rows(len(stocks)))


class _LazyJsonEntries:
    """Each stock's JSON, described only if it is written."""

    def __init__(self, results: StockResults) -> None:
        self.results = results

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for name, result in self.results.items():
            if isinstance(result, BiomasaError):
                yield {"stock": name, "error": result.message}
            else:
                description = describe_findings(result)
                yield {
                    "stock": name,
                    **description.payload,
                    "settings": description.settings,
                    "warnings": description.warnings,
                }
