"""Pooled state-space runs as words, tables and charts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.analyses.pooling import Pooled
from biomasa.production.state_space.assessment import why_no_track_record
from biomasa.render.description import Block, Chart, Column, Description, Note, Table, column
from biomasa.views.doubts import doubt_sentences
from biomasa.views.production.assessment import (
    estimate_sentences,
    record_or_kobe_sentences,
    track_record_blocks,
)
from biomasa.views.production.fit import interval_columns
from biomasa.views.production.model_options import covariates_used, has_changing_productivity
from biomasa.views.production.stock_charts import ChartUncertainty, summary_figure
from biomasa.views.stock_data import data_table, stock_name

_TABULATED = ("MSY", "K", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy")
_DRAWS_PLOTTED = 1_000


def describe_pooled(pooled: Pooled) -> Description:
    """One status for all the runs: the answer, the estimates and the summary figure."""
    level = pooled.base.settings.level
    summary = summary_figure(pooled, _chart_uncertainty(pooled))
    catch_chart, *status_charts = summary.panels
    series = _series_table(pooled)
    blocks: list[Block] = [_estimates_table(pooled), Note(Message("about_pool"))]
    blocks += track_record_blocks(pooled.track_record, pooled.kobe, level)
    blocks += [series, *status_charts, catch_chart]
    keys = ("parameters", "stock_status", "intervals", "kobe", "track_record", "doubts")
    entry = {key: getattr(pooled, key) for key in keys}
    entry |= {"runs": [str(label) for label in pooled.labels], "series": series.records()}
    model = [Message("pooled_runs", count=len(pooled.runs))]
    return Description(
        name="pool",
        title=Message("title_fit", stock=stock_name(pooled.data), model=model),
        answer=[*doubt_sentences(pooled.doubts, "assess"), *pooled_sentences(pooled)],
        warnings=pooled.warnings,
        blocks=blocks,
        payload={"pooled": entry},
        settings={"pool": True},
        data=data_table(pooled.data, covariates_used(pooled)),
        summary=summary,
    )


def pooled_sentences(pooled: Pooled) -> list[Text]:
    """That the runs are pooled, and then MSY, the stock's status and the chances to quote."""
    reason = None
    for run, label in zip(pooled.runs, pooled.labels, strict=True):
        if cause := why_no_track_record(run):
            reason = Message("record_fails_in_run", reason=cause, name=label)
            break
    return [
        Message("answer_pooled", count=len(pooled.runs)),
        *estimate_sentences(pooled, pooled.base.settings.level),
        *record_or_kobe_sentences(pooled.track_record, pooled.kobe, reason),
    ]


def with_pooled_status(base: Description, pooled: Pooled) -> Description:
    """The pool's answer and figures in place of the base run's, whose diagnostics follow."""
    joint = describe_pooled(pooled)
    replaced = {block.name for block in joint.blocks if isinstance(block, Chart)} | {"track_record"}
    blocks = [*joint.blocks, Note(Message("about_base_run"))]
    for block in base.blocks:
        if isinstance(block, Table | Chart) and block.name in replaced:
            continue
        if isinstance(block, Note) and getattr(block.text, "code", "") == "about_track_record":
            continue
        if isinstance(block, Table) and block.name == "estimates":
            block = replace(block, title=Message("title_base_estimates"))
        # The base run's own figures do not stand beside the pool's.
        if isinstance(block, Chart):
            block = replace(block, leads=False)
        blocks.append(block)
    known = {str(warning) for warning in base.warnings}
    added = [warning for warning in joint.warnings if str(warning) not in known]
    return replace(
        joint,
        name=base.name,
        warnings=[*base.warnings, *added],
        blocks=blocks,
        payload={**base.payload, **joint.payload},
        settings={**base.settings, **joint.settings},
    )


def _estimates_table(pooled: Pooled) -> Table:
    medians = [pooled.quantities[name] for name in _TABULATED]
    limits = [pooled.intervals[name] for name in _TABULATED]
    columns = [
        column("quantity", [symbol(name) for name in _TABULATED]),
        Column("median", Message("statistic_median"), medians),
        *interval_columns(limits, pooled.base.settings.level),
    ]
    return Table("pooled", Message("title_pooled"), columns)


def _series_table(pooled: Pooled) -> Table:
    columns = [column("year", pooled.year)]
    for key in pooled.stock_status:
        low, median, high = pooled.bands[key]
        name = symbol(key)
        columns.append(Column(key, name, median))
        columns.append(Column(f"{key}_low", Message("limit_low", name=name), low))
        columns.append(Column(f"{key}_high", Message("limit_high", name=name), high))
    return Table("pooled_series", Message("title_pooled_series"), columns, detail=True)


def _chart_uncertainty(pooled: Pooled) -> ChartUncertainty:
    """The cloud has as many evenly spaced draws of one run as of another."""
    n_each = max(1, _DRAWS_PLOTTED // len(pooled.runs))
    cloud = {}
    for key in pooled.stock_status:
        samples = []
        for run in pooled.runs:
            draws = run.draws[key].ravel()
            samples.append(draws[np.arange(n_each) * len(draws) // n_each])
        cloud[key] = np.concatenate(samples)
    limits = {key: band[[0, 2]] for key, band in pooled.bands.items()}
    level = pooled.base.settings.level
    is_msy_constant = not has_changing_productivity(pooled)
    msy = pooled.intervals["MSY"]
    return ChartUncertainty(level, msy, limits, cloud, pooled.kobe, is_msy_constant)
