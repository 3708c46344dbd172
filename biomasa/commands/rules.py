"""The options of harvest control rules, which ``advise`` and ``assess --rule`` share."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from biomasa import typed
from biomasa.messages import InputError
from biomasa.options.parsing import Option, chosen, refuse_without

LAST_ADVICE = Option("--last-advice", "C", typed.number, measure="catch")
INDEX = Option("--index", "NAME", topic="rule")
# What a rule is told about the fishery.
RULE_INPUTS = (
    LAST_ADVICE,
    Option("--intermediate-catch", "C", typed.number, measure="catch"),
    INDEX,
)
# Numbers of a rule that have a flag besides their name in --set.
RULE_NUMBERS = (
    Option("--harvest-rate", "H", typed.number, measure="harvest_rate"),
    Option("--multiplier", "M", typed.ratio, measure="multiple"),
)
OF_RULES = (
    Option("--set", "target=0.8,...", typed.rule_numbers),
    Option("--buffer"),
    *RULE_NUMBERS,
    *RULE_INPUTS,
)
SEVERAL_RULES = Option("--rule", "NAME", repeat=True, measure="equations", topic="assess")


def typed_numbers(options: SimpleNamespace) -> dict[str, Any]:
    """The changes to a rule's numbers, from --set and from the flags that stand for some."""
    numbers = (options.set or {}) | chosen(options, RULE_NUMBERS)
    if options.buffer:
        numbers["buffer"] = 1
    return numbers


def arguments_by_rule(options: SimpleNamespace) -> list[dict[str, Any]]:
    """The checked arguments of `advise` for each --rule. A number reaches each rule that has it."""
    if not options.rule:
        refuse_without(options, [option.flag for option in OF_RULES], SEVERAL_RULES.flag)
        return []
    from biomasa.management import presets

    numbers = typed_numbers(options)
    rules = list(dict.fromkeys(options.rule))
    for rule in rules:
        presets.parse(rule)
    for name in numbers:
        if not any(presets.has_number(rule, name) for rule in rules):
            raise InputError("no_rule_has_number", name=name, rules=rules)
    calls = []
    for rule in rules:
        its_numbers = {
            name: value for name, value in numbers.items() if presets.has_number(rule, name)
        }
        presets.parse_for_advice(rule, its_numbers)
        calls.append({"rule": rule, "numbers": its_numbers, **chosen(options, RULE_INPUTS)})
    return calls
