"""``--scenario``: the user's own runs, each a label and the options that differ from the base's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from biomasa.cli.command import Run
from biomasa.messages import BiomasaError, InputError
from biomasa.options.parsing import Option
from biomasa.options.quoting import arguments

if TYPE_CHECKING:
    from biomasa.production.scenarios import Scenario

SCENARIO = Option("--scenario", '"LABEL: OPTIONS"', repeat=True)


def own_scenarios(
    run: Run, options: Sequence[Option], estimator: Callable[[Run], Callable[[], Any]]
) -> list[Scenario]:
    """`options` are those that may change. A wrong line stops the run; a wrong value is a row."""
    if not run.options.scenario:
        return []
    from biomasa.production.scenarios import Scenario

    found = []
    for label, changed in _lines(run.options.scenario, options):
        try:
            own = replace(run, options=_overlaid(run.options, changed))
            found.append(Scenario(label, estimator(own)))
        except BiomasaError as error:
            found.append(Scenario(label, error))
    return found


def _lines(texts: Sequence[str], options: Sequence[Option]) -> Iterator[tuple[str, dict[str, Any]]]:
    labels: set[str] = set()
    for text in texts:
        label, _, rest = (part.strip() for part in text.partition(":"))
        if not label or not rest or label.startswith("--"):
            raise InputError("bad_scenario", value=text).at(SCENARIO.flag)
        if label in labels:
            raise InputError("given_twice", name=label).at(SCENARIO.flag)
        labels.add(label)
        try:
            given = vars(arguments(rest, options))
            del given["notes"]
            for extra in given.pop("rest"):
                raise InputError("extra_argument", value=extra)
        except BiomasaError as error:
            raise error.at(f"{SCENARIO.flag} {label}") from None
        yield (
            label,
            {k: v for k, v in given.items() if v is not None and v is not False and v != []},
        )


def _overlaid(base: SimpleNamespace, changed: dict[str, Any]) -> SimpleNamespace:
    """An option takes the place of the base's. Priors do so one by one."""
    values = vars(base) | changed
    if "prior" in values:
        from biomasa.production.state_space.choices import overridden

        own = {name: spec for each in changed.get("prior", ()) for name, spec in each.items()}
        common = {name: spec for each in base.prior for name, spec in each.items()}
        priors = overridden(common, own | ({"r": None} if "resilience" in changed else {}))
        values["prior"] = [{name: spec for name, spec in priors.items() if spec is not None}]
        if {"r", "Fmsy"} & set(overridden({}, own)):
            values["resilience"] = changed.get("resilience")
    return SimpleNamespace(**values)
