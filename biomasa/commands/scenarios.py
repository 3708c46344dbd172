"""``--scenario``: the user's own runs, each a label and the options that differ from the base's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from biomasa.commands.command import Run
from biomasa.commands.model_options import index_of_creep, overlay_model_options
from biomasa.commands.stock import stock_files
from biomasa.files.source import StockFiles
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.parsing import Option
from biomasa.options.quoting import arguments
from biomasa.production.least_squares.settings import ALTERNATIVE_COORDINATE
from biomasa.production.parameters import canonical_name, model_name
from biomasa.reading.vocabulary import plain, without_unit

if TYPE_CHECKING:
    from biomasa.production.scenarios import Scenario

SCENARIO = Option("--scenario", '"LABEL: OPTIONS"', repeat=True)
# The options that hold a value for each of several indices.
_BY_INDEX = ("timing", "weights", "cv", "year_weights")


def files_for_scenarios(run: Run) -> StockFiles:
    """The stock's files, kept in memory if scenarios will read them again: one may be a pipe."""
    files = stock_files(run)
    return files.kept() if run.options.scenario else files


def typed_scenarios(
    run: Run, options: Sequence[Option], estimator: Callable[[Run], Callable[[], Any]]
) -> list[Scenario]:
    """A scenario for each --scenario. A wrong line stops the run; a wrong value is a row.

    `options` are those that a scenario may change. `estimator` takes a run with the scenario's
    options, and gives the function that makes its estimate.
    """
    if not run.options.scenario:
        return []
    from biomasa.production.scenarios import Scenario

    scenarios = []
    for label, changed in _parsed_lines(run.options.scenario, options, run.options.notes):
        try:
            # The menu's choices are already in the base's options, for a scenario to undo.
            scenario_run = replace(run, options=_overlaid(run.options, changed), workspace=None)
            scenarios.append(Scenario(label, estimator(scenario_run)))
        except BiomasaError as error:
            scenarios.append(Scenario(label, error))
    return scenarios


def _parsed_lines(
    texts: Sequence[str], options: Sequence[Option], notes: list[Message]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each scenario's label, and the values of the options that it changes."""
    labels: set[str] = set()
    for text in texts:
        label, _, rest = (part.strip() for part in text.partition(":"))
        if not label or not rest or label.startswith("--"):
            raise InputError("bad_scenario", value=text).at(SCENARIO.flag)
        if label in labels:
            raise InputError("given_twice", name=label).at(SCENARIO.flag)
        labels.add(label)
        try:
            values = vars(arguments(rest, options))
            notes += values.pop("notes")
            if extra_items := values.pop("rest"):
                raise InputError("extra_argument", value=extra_items[0])
        except BiomasaError as error:
            raise error.at(f"{SCENARIO.flag} {label}") from None
        changed = {}
        for name, value in values.items():
            if value is not None and value is not False and value != []:
                changed[name] = value
        yield label, changed


def _overlaid(base: SimpleNamespace, changed: dict[str, Any]) -> SimpleNamespace:
    """An option takes the place of the base's. One with several names changes only those given."""
    values = dict(vars(base))
    _release_indices(values, changed)
    if "prior" in values:
        _release_priors(values, changed)
        overlay_model_options(values, changed)
    else:
        _release_parameters(values, changed)
    for option, value in changed.items():
        if isinstance(value, Mapping):
            values[option] = {**(values[option] or {}), **value}
        elif option in ("prior", "depletion", "biomass", "exploitation", "absolute"):
            values[option] = [*(values[option] or ()), *value]
        else:
            values[option] = value
    return SimpleNamespace(**values)


def _release_parameters(values: dict[str, Any], changed: dict[str, Any]) -> None:
    """Drop the base's fixed values, bounds and starts that the scenario contradicts."""
    restricted = _with_alternatives([*changed.get("fix", ()), *changed.get("bounds", ())])
    released = {"fix": set(restricted), "bounds": set(restricted)}
    released["start"] = _with_alternatives(changed.get("start", ()))
    if "model" in changed:
        released["fix"].add("n")
        if model_name(changed["model"]) != "general":
            released["bounds"].add("n")
    elif "n" in map(canonical_name, changed.get("bounds", ())):
        values["model"] = "general"
    for option, names in released.items():
        if values[option]:
            pairs = values[option].items()
            values[option] = {
                name: value for name, value in pairs if canonical_name(name) not in names
            }
            if "indices" in changed:
                values[option] = _for_indices(values[option], values["indices"], changed["indices"])


def _with_alternatives(parameters: Iterable[str]) -> set[str]:
    """These parameters and those that can stand for them, as B0/K does for B0."""
    names = set(map(canonical_name, parameters))
    return names | {
        ALTERNATIVE_COORDINATE[name] for name in names if name in ALTERNATIVE_COORDINATE
    }


def _for_indices(
    by_parameter: dict[str, Any], before: Sequence[str] | None, indices: Sequence[str]
) -> dict[str, Any]:
    """Without the q of an index that is left out. That of a lone index is called just q."""
    kept = {}
    for name, value in by_parameter.items():
        if canonical_name(name) == "q" and before and len(before) == 1:
            name = f"q_{before[0]}"
        if not name.startswith("q_"):
            kept[name] = value
        elif _heading(name.removeprefix("q_")) in map(_heading, indices):
            kept[name if len(indices) > 1 else "q"] = value
    return kept


def _release_priors(values: dict[str, Any], changed: dict[str, Any]) -> None:
    """Drop the base's priors, resilience and shape where the scenario says otherwise."""
    from biomasa.production.state_space.settings import prior_name, with_alternatives

    released = {prior_name(name) for priors in changed.get("prior", ()) for name in priors}
    if "resilience" in changed:
        released.add("r")
    released = with_alternatives(released)
    if "r" in released:
        values["resilience"] = None
    if "n" in released:
        values["model"] = None
    if "model" in changed and model_name(changed["model"]) != "general":
        released.add("n")
    values["prior"] = [
        {name: spec for name, spec in priors.items() if prior_name(name) not in released}
        for priors in values["prior"]
    ]
    if "indices" in changed:
        values["catch_only"] = False
        before = values["indices"]
        values["prior"] = [
            _for_indices(priors, before, changed["indices"]) for priors in values["prior"]
        ]


def _release_indices(values: dict[str, Any], changed: dict[str, Any]) -> None:
    """Drop the base's choices about an index that the scenario leaves out or makes anew."""

    def is_used(name: str) -> bool:
        return "indices" not in changed or _heading(name) in map(_heading, changed["indices"])

    for option in _BY_INDEX:
        # Yearly CVs and yearly weights are two ways to say one thing.
        rivals = ("cv", "year_weights") if option in ("cv", "year_weights") else (option,)
        released = {_heading(name) for rival in rivals for name in changed.get(rival, ())}
        if values.get(option):
            values[option] = {
                name: value
                for name, value in values[option].items()
                if is_used(name) and _heading(name) not in released
            }
    if values["absolute"]:
        values["absolute"] = [name for name in values["absolute"] if is_used(name)]
    if values.get("creep"):
        indices = {item: index_of_creep(item) for item in values["creep"]}
        values["creep"] = [item for item, name in indices.items() if not name or is_used(name)]


def _heading(name: str) -> str:
    """The same however a column's name is spelled."""
    return plain(without_unit(name))
