"""A posterior's parameters: what each means, its statistics, its density and its draws."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.recruitment import CurvePosterior, Posterior
from biomasa.recruitment.configuration import CONSTANT
from biomasa.recruitment.curves import CURVES
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    label,
)

# An export keeps evenly spaced draws, up to this many.
EXPORTED_DRAWS = 10_000
Rows = Sequence[Mapping[str, float]]
Result = Posterior | CurvePosterior


def curve_name(result: Result) -> Message:
    return Message(f"curve_{result.settings['recruitment']}")


def assigned(values: Mapping[str, float]) -> list[str]:
    return [f"{name} = {value:.6g}" for name, value in values.items()]


def statistic(key: str, values: Any, style: str = "") -> Column:
    return Column(key, Message(f"statistic_{key}"), values, style)


def interval_columns(rows: Rows, style: str = "") -> list[Column]:
    return [statistic(key, [row[key] for row in rows], style) for key in ("median", "q05", "q95")]


def thesis_columns(rows: Rows) -> list[Column]:
    styles = {"mean": "", "median": "", "skewness": ".2f", "cv": ".1%", "q05": "", "q95": ""}
    return [statistic(key, [row[key] for row in rows], style) for key, style in styles.items()]


def mixing_columns(rows: Rows) -> list[Column]:
    styles = {"sd": "", "rhat": ".3f", "ess": ".0f", "mcse": ".2g"}
    return [statistic(key, [row[key] for row in rows], style) for key, style in styles.items()]


def parameter_blocks(result: Result) -> list[Block]:
    rows, names = list(result.summary.values()), column("quantity", list(result.summary))
    return [
        Table("posterior", Message("title_posterior"), [names, *thesis_columns(rows)]),
        *([Note(Message("fixed_values", values=assigned(result.fixed)))] if result.fixed else []),
        Glossary(Message("title_meanings"), list(meanings(result).items())),
        Table("mixing", Message("title_mixing", **result.settings), [names, *mixing_columns(rows)]),
    ]


def meanings(result: Result) -> dict[str, Text]:
    settings, curve = result.settings, CURVES[result.settings["recruitment"]]
    units = Message("meaning_scaled") if settings["scaled"] else ""
    step = "meaning_step_sd" if settings["scaled"] else "meaning_step_unit"
    beta = "meaning_log_beta" if curve.log_beta else "meaning_power"
    found: dict[str, Text] = {}
    for part, what in (("alpha", "meaning_log_alpha"), ("beta", beta)):
        symbol = f"ln {part}" if part == "alpha" or curve.log_beta else part
        for name, term in settings[f"{part}_terms"].items():
            is_constant = term == CONSTANT
            found[name] = (
                Message(what, units=units) if is_constant else Message(step, of=symbol, name=term)
            )
    others = (name for name in (*result.summary, *result.fixed) if name not in found)
    return found | {name: Message(f"meaning_{name}") for name in others}


def density_chart(name: str, result: Result, axis: Text, *, detail: bool = True) -> Chart:
    grid, posterior, prior = result.density(name)
    layers = [Layer("line", label("posterior"), grid, posterior)]
    layers += [Layer("line", label("prior"), grid, prior)] if np.isfinite(prior).any() else []
    title = Message("chart_density", name=name)
    return Chart(f"density_{name}", title, axis, label("density"), layers, detail)


def draws_table(result: Result, most: int | None = None) -> Table:
    chains, length = next(iter(result.draws.values())).shape
    every = 1 if most is None else math.ceil(length / max(most // chains, 1))
    kept = np.arange(0, length, every)
    columns = [
        Column("chain", "", np.repeat(np.arange(1, chains + 1), len(kept))),
        Column("draw", "", np.tile(kept + 1, chains)),
        *(Column(name, name, values[:, kept].ravel()) for name, values in result.draws.items()),
    ]
    if isinstance(result, Posterior):
        yearly = zip(result.year, result.biomass_draws(every), strict=True)
        columns += [Column(f"X_{year}", "", own.ravel()) for year, own in yearly]
    return Table("draws", None, columns, export_only=True)
