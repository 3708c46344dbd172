"""The same catches under several priors, side by side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
from biomasa.render.description import Block, Chart, Description, Layer, Table, column, label
from biomasa.series import Series
from biomasa.views.recruitment.parameters import Rows, mixing_columns, thesis_columns
from biomasa.views.recruitment.state_space import parameter_axis
from biomasa.views.stock_data import stock_name

# A prior matters if it moves a mean by more posterior standard deviations than this.
_MATTERS = 0.5


def describe_comparison(runs: Mapping[str, tuple[Posterior, Series]]) -> Description:
    blocks: list[Block] = []
    answer: list[Text] = []
    for stock in dict.fromkeys(data.name for _, data in runs.values()):
        own = {name: result for name, (result, data) in runs.items() if data.name == stock}
        data = runs[next(iter(own))][1]
        names = list(dict.fromkeys(name for result in own.values() for name in result.summary))
        shared = [name for name in names if all(name in result.summary for result in own.values())]
        shifts = {name: _shift([each.summary[name] for each in own.values()]) for name in shared}
        most = max(shifts, key=lambda name: shifts[name], default=None)
        if most and len(own) > 1:
            verdict = Message("priors_matter" if shifts[most] > _MATTERS else "priors_agree")
            values = {"name": most, "shift": shifts[most], "verdict": verdict}
            answer.append(Message("answer_priors", stock=stock, **values))
        blocks.append(_table(own, names, data))
        blocks += [_chart(own, name, data, detail=name != most) for name in shared]
    compared = [{"name": k, "posterior": r.summary, "mixed": r.mixed} for k, (r, _) in runs.items()]
    return Description(
        "cushing",
        Message("title_priors"),
        answer,
        [placed(w, name) for name, (result, _) in runs.items() for w in result.warnings],
        blocks,
        {"comparison": compared},
        {name: {"data": data.name, **result.settings} for name, (result, data) in runs.items()},
    )


def placed(warning: Message, name: str) -> Message:
    return Message(warning.code, **warning.values, _place=(name,))


def _table(runs: Mapping[str, Posterior], names: list[str], data: Series) -> Table:
    pairs = [(name, run) for name in names for run in runs if name in runs[run].summary]
    rows = [runs[run].summary[name] for name, run in pairs]
    columns = [
        column("quantity", [name for name, _ in pairs]),
        column("prior", [run for _, run in pairs]),
        *thesis_columns(rows)[:4],
        mixing_columns(rows)[1],
    ]
    return Table(f"priors_{data.name}", stock_name(data), columns)


def _chart(runs: Mapping[str, Posterior], name: str, data: Series, *, detail: bool) -> Chart:
    layers = [Layer("line", run, *result.density(name)[:2]) for run, result in runs.items()]
    title, axis = Message("chart_priors", name=name, stock=data.name), parameter_axis(name, data)
    return Chart(f"{data.name}_{name}", title, axis, label("density"), layers, detail)


def _shift(rows: Rows) -> float:
    """How far apart the means are, in posterior standard deviations."""
    return float(np.ptp([row["mean"] for row in rows]) / np.mean([row["sd"] for row in rows]))
