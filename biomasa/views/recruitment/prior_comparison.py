"""Sensitivity to the priors: the state-space model on the same catches under several priors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
from biomasa.render.description import Block, Chart, Description, Layer, Table, column, label
from biomasa.series import Series
from biomasa.views.recruitment.parameters import statistic_columns, warning_of_run
from biomasa.views.recruitment.state_space import parameter_axis
from biomasa.views.stock_data import stock_name

# A prior matters if it moves a mean by more posterior standard deviations than this.
_NOTABLE_SHIFT = 0.5


def describe_comparison(runs: Mapping[str, tuple[Posterior, Series]]) -> Description:
    """Runs by name, each with its data. Those of one stock are compared with each other."""
    results_by_stock: dict[str, dict[str, Posterior]] = {}
    data_by_stock: dict[str, Series] = {}
    warnings = []
    comparison = []
    settings = {}
    for run_name, (result, data) in runs.items():
        results_by_stock.setdefault(data.name, {})[run_name] = result
        data_by_stock.setdefault(data.name, data)
        warnings += [warning_of_run(warning, run_name) for warning in result.warnings]
        comparison.append({"name": run_name, "posterior": result.summary, "mixed": result.mixed})
        settings[run_name] = {"data": data.name, **result.settings}

    answer: list[Text] = []
    blocks: list[Block] = []
    for stock, results in results_by_stock.items():
        data = data_by_stock[stock]
        shifts = _shifts_of_means(results)
        most_sensitive = max(shifts, key=lambda parameter: shifts[parameter], default=None)
        if most_sensitive and len(results) > 1:
            shift = shifts[most_sensitive]
            verdict = Message("priors_matter" if shift > _NOTABLE_SHIFT else "priors_agree")
            answer.append(
                Message(
                    "answer_priors", stock=stock, name=most_sensitive, shift=shift, verdict=verdict
                )
            )
        blocks.append(_comparison_table(results, data))
        for parameter in shifts:
            is_detail = parameter != most_sensitive
            blocks.append(_densities_chart(results, parameter, data, detail=is_detail))
    return Description(
        "cushing",
        Message("title_priors"),
        answer,
        warnings,
        blocks,
        {"comparison": comparison},
        settings,
    )


def _parameter_names(results: Mapping[str, Posterior]) -> list[str]:
    """Those that any run estimates, each once."""
    return list(dict.fromkeys(name for result in results.values() for name in result.summary))


def _shifts_of_means(results: Mapping[str, Posterior]) -> dict[str, float]:
    """For each parameter that all the runs estimate, the range of its means in posterior sds."""
    shifts = {}
    for parameter in _parameter_names(results):
        if all(parameter in result.summary for result in results.values()):
            means = [result.summary[parameter]["mean"] for result in results.values()]
            sds = [result.summary[parameter]["sd"] for result in results.values()]
            shifts[parameter] = float(np.ptp(means) / np.mean(sds))
    return shifts


def _comparison_table(results: Mapping[str, Posterior], data: Series) -> Table:
    parameters = []
    run_names = []
    summaries = []
    for parameter in _parameter_names(results):
        for run_name, result in results.items():
            if parameter in result.summary:
                parameters.append(parameter)
                run_names.append(run_name)
                summaries.append(result.summary[parameter])
    columns = [
        column("quantity", parameters),
        column("prior", run_names),
        *statistic_columns(summaries, ("mean", "median", "skewness", "cv", "rhat")),
    ]
    return Table(f"priors_{data.name}", stock_name(data), columns)


def _densities_chart(
    results: Mapping[str, Posterior], parameter: str, data: Series, *, detail: bool
) -> Chart:
    layers = []
    for run_name, result in results.items():
        values, posterior, _ = result.density(parameter)
        layers.append(Layer("line", run_name, values, posterior))
    title = Message("chart_priors", name=parameter, stock=data.name)
    axis = parameter_axis(parameter, data)
    return Chart(f"{data.name}_{parameter}", title, axis, label("density"), layers, detail)
