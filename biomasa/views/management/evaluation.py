"""Rules in closed loop: the trade-off in words, the table, the paths and what was assumed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from biomasa.management import Evaluation, Performance
from biomasa.management.closed_loop import BELIEFS
from biomasa.management.presets import preset_of
from biomasa.management.tuning import Target
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    in_panels,
    label,
    level_line,
)
from biomasa.series import Series
from biomasa.views.management.advice import about_rules, doubtful
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import data_table, in_catch_units, stock_name

# The risk 3 that is usually held acceptable.
_ACCEPTED = 0.05
_STYLES = {
    "p_green": ".1%",
    "risk1": ".1%",
    "risk2": ".1%",
    "risk3": ".1%",
    "mean_catch": ".5g",
    "catch_MSY": ".2f",
    "aav": ".1%",
}
_MOST_DRAWN = 8


def describe_evaluation(
    found: Evaluation, data: Series, settings: Mapping[str, Any]
) -> Description:
    results = list(found.values())
    scored = {"first": found.year[found.settings["burn_in"]], "last": found.year[-1]}
    blocks: list[Block] = [
        _table(
            "performance", Message("title_performance", **scored), results, list(map(vars, results))
        ),
        _table(
            "std_errors",
            Message("title_performance_errors"),
            results,
            [r.std_errors for r in results],
        ),
        Note(Message("about_statistics", limit=found.settings["limit"])),
        _trade_off_chart(results, data),
        *_paths(found, data),
        Glossary(Message("title_assumed"), [("-", text) for text in _assumed(found.settings)]),
        about_rules(found),
        _yearly_table(found),
    ]
    return Description(
        "evaluate",
        Message("title_evaluate", stock=stock_name(data), **found.settings),
        [
            *doubtful(found.doubts, settings["method"]),
            *_trade_off(found),
            *_tuning(found),
            Message("answer_if_model"),
        ],
        found.warnings,
        blocks,
        {"rules": list(map(asdict, results)), "year": found.year, "doubts": found.doubts},
        {"data": data.name, **settings, **found.settings},
        data_table(data),
    )


def _trade_off(found: Evaluation) -> Iterator[Text]:
    def figures(own: Performance) -> dict[str, Any]:
        reach = 2 * own.std_errors["mean_catch"]
        catch = rounded(own.mean_catch, own.mean_catch - reach, own.mean_catch + reach)["value"]
        return {"rule": own.rule, "catch": catch, "risk": own.risk3, "green": own.p_green}

    # A multiple of the true Fmsy is a yardstick, and no choice that anyone has.
    choices = [own for own in found.values() if preset_of(own.rule) != "fmsy"]
    by_catch = sorted(choices or found.values(), key=lambda own: -own.mean_catch)
    safe = [own for own in by_catch if own.risk3 <= _ACCEPTED]
    chosen = safe[0] if safe else min(by_catch, key=lambda own: own.risk3)
    yield Message(
        "answer_best_safe" if safe else "answer_none_safe", **figures(chosen), accepted=_ACCEPTED
    )
    if by_catch[0] is not chosen:
        yield Message("answer_more_catch", **figures(by_catch[0]))
    greenest = max(by_catch, key=lambda own: own.p_green)
    if greenest not in (chosen, by_catch[0]):
        yield Message("answer_greener", **figures(greenest))
    if found.unfished.risk3 > _ACCEPTED:
        yield Message("answer_start_fixes_risk", risk=found.unfished.risk3)


def _tuning(found: Evaluation) -> Iterator[Text]:
    if found.settings["tune"] is None:
        return
    target = Target.checked(found.settings["tune"])
    goal = Message(f"goal_{'green' if target.name == 'green' else 'risk'}", **vars(target))
    if not target.is_met(found.unfished):
        yield Message("tuned_nothing_can", goal=goal, reached=target.reached(found.unfished))
    for own in found.values():
        error = own.std_errors["p_green" if target.name == "green" else target.name]
        values = {"rule": own.rule, "goal": goal, "reached": target.reached(own), "error": error}
        yield Message(
            f"tuned_{own.tuned['outcome']}",
            **values,
            number=own.tuned["number"],
            value=own.tuned["value"],
        )


def _table(
    name: str, title: Text, results: Sequence[Performance], rows: Sequence[Mapping[str, Any]]
) -> Table:
    figures = (column(key, [row[key] for row in rows], style) for key, style in _STYLES.items())
    return Table(name, title, [column("rule", [own.rule for own in results]), *figures])


def _trade_off_chart(results: Sequence[Performance], data: Series) -> Chart:
    layers = [Layer("points", own.rule, [100 * own.risk3], [own.mean_catch]) for own in results]
    top = max(own.mean_catch for own in results)
    layers.append(Layer("guide", None, [100 * _ACCEPTED] * 2, [0, top]))
    axes = label("risk3_percent"), in_catch_units("mean_catch", data)
    return Chart("trade_off", Message("chart_trade_off"), *axes, layers)


def _paths(found: Evaluation, data: Series) -> Iterator[Chart]:
    """The medians together, and then each rule with its bands, which would hide each other."""
    drawn, year = list(found.values())[:_MOST_DRAWN], found.year
    marks = [level_line(None, year, 1), level_line("Blim", year, found.settings["limit"])]
    for key, axis in (("B_Bmsy", symbol("B_Bmsy")), ("catch", in_catch_units("catch", data))):
        guides = marks if key == "B_Bmsy" else []
        medians = [Layer("line", own.rule, year, own.bands[key][1]) for own in drawn]
        title = Message("chart_medians", name=symbol(key))
        yield Chart(key, title, label("year"), axis, [*guides, *medians], detail=key == "catch")
        top, panels = max(own.bands[key][2].max() for own in drawn) or None, []
        for number, own in enumerate(drawn, 1):
            low, median, high = own.bands[key]
            band = Layer("band", label("simulated_band"), year, low, high)
            layers = [band, *guides, Layer("line", own.rule, year, median)]
            name = f"{key}_{number}"
            panels.append(Chart(name, own.rule, label("year"), axis, layers, detail=True, top=top))
        title = Message("chart_rule_paths", name=symbol(key))
        yield in_panels(f"{key}_by_rule", title, Message("caption_rule_paths"), panels)


def _yearly_table(found: Evaluation) -> Table:
    columns = [
        column("rule", [rule for rule in found for _ in found.year]),
        column("year", np.tile(found.year, len(found))),
    ]
    for key in found.unfished.bands:
        joined = np.concatenate([own.bands[key] for own in found.values()], axis=1)
        names = (f"{key}_q05", key, f"{key}_q95")
        columns += [Column(name, name, own) for name, own in zip(names, joined, strict=True)]
    return Table("paths", None, columns, export_only=True)


def _assumed(settings: Mapping[str, Any]) -> Iterator[Text]:
    yield Message("assumed_truth", draws=BELIEFS)
    yield Message("assumed_nature", **settings)
    yield Message("assumed_index" if settings["index"] else "assumed_no_index", **settings)
    yield Message("assumed_lag", **settings)
    if settings["msy"] != 1 or settings["creep"]:
        yield Message("assumed_stress", **settings)
