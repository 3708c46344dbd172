"""``ifd``: a fleet's effort among areas, by the ideal free distribution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.allocation import Allocation, allocate
from biomasa.allocation.ideal_free import METHODS
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.files.areas import MEASURES, Areas, read_areas
from biomasa.keywords import english_keyword
from biomasa.messages import InputError, Message
from biomasa.options.amounts import Scale, usual_range
from biomasa.options.parsing import Option, chosen, with_defaults
from biomasa.options.shared import READING, reading
from biomasa.render.description import Description
from biomasa.views.allocation import describe_allocation

# The market of the bundled table of areas.
_EXAMPLE_MARKET = {"price": 8.0, "handling_time": 0.1, "aggregation_biomass": 2.0}
# Areas times steps up to which comparing the methods is instant, and so done unasked.
_MAX_QUICK_WORK = 1_000_000

MARKET = (
    Option("--price", "P", typed.number, measure="price"),
    Option("--handling-time", "H", typed.ratio),
    Option("--aggregation-biomass", "B", typed.number, measure="aggregation"),
)
FLEET = (
    Option("--effort", "T", typed.number, topic="ifd", measure="effort"),
    Option("--base-profit", "B", typed.number, measure="cost"),
    Option("--force"),
    Option("--method", "exact|greedy|gravity", english_keyword),
    Option("--steps", "N", typed.integer, topic="ifd"),
    Option("--power", "G", typed.ratio),
)


def _scales(areas: Areas) -> dict[str, Scale]:
    """An effort of 1/q takes most of an area's stock, and at a price of c/(qN) fishing pays."""
    abundance, catchability, cost = (areas.columns[name] for name in MEASURES)
    is_fishable = abundance * catchability > 0
    if not is_fishable.any():
        return {}
    exhausting_efforts = 1 / catchability[is_fishable]
    scales = {
        "effort": Scale(0.05 * exhausting_efforts.sum(), 2 * exhausting_efforts.sum()),
        "aggregation": Scale(abundance.max() / 1000, abundance.max() / 10),
    }
    if usual_cost := usual_range(cost):
        first_catch_rate = float(np.median((abundance * catchability)[is_fishable]))
        scales["cost"] = Scale(usual_cost.low / 10, usual_cost.high)
        scales["price"] = Scale(
            usual_cost.low / first_catch_rate, 10 * usual_cost.high / first_catch_rate
        )
    return scales


def _allocate(run: Run) -> Description:
    source = run.find(run.options.areas)
    areas = read_areas(source, reading(run.options))
    run.settle(_scales(areas))
    market = (_EXAMPLE_MARKET if source.is_example else {}) | chosen(run.options, MARKET)
    if market.get("handling_time") == 0:
        market.setdefault("aggregation_biomass", 1.0)
    if missing := [option.usage for option in MARKET if option.name not in market]:
        raise InputError("options_required", flags=missing)
    settings = market | with_defaults(allocate, run.options, FLEET)
    arguments: dict[str, Any] = {**areas.columns, **settings, "names": areas.names}

    def solve(**changes: Any) -> Allocation:
        with run.progress("progress_allocate") as progress:
            return allocate(**arguments | changes, progress=progress)

    result = solve()
    # Every method at the same total effort, for comparison.
    by_method = {}
    notes = []
    total_effort = result.used_effort if settings["effort"] is None else settings["effort"]
    is_quick = (len(areas.names) + 1000) * settings["steps"] <= _MAX_QUICK_WORK
    if is_quick:
        run.without_effect(["--compare"], "always_compared")
    if not run.options.compare and not is_quick:
        if settings["method"] != "gravity":
            run.without_effect(["--power"], "no_gravity")
        notes.append(Message("note_not_compared"))
    elif total_effort:
        for method in METHODS:
            if method == settings["method"]:
                by_method[method] = result
                continue
            try:
                by_method[method] = solve(method=method, effort=total_effort)
            except InputError as error:
                if error.code != "gravity_mixed_costs":
                    raise
                notes.append(Message("note_no_gravity", reason=error.message))
    run.naming_used |= {"name", "unit"}
    areas = replace(areas, source=run.options.name or areas.source)
    report = describe_allocation(result, areas, by_method, settings, run.options.unit)
    return replace(report, warnings=[*report.warnings, *notes])


IFD = Command(
    (
        Option("areas", "AREAS", default="areas"),
        *MARKET,
        *FLEET,
        Option("--compare"),
        *READING,
        *OUTPUT,
    ),
    "biomasa ifd areas --effort 200",
    _allocate,
)
