"""Typed amounts against the scale of the data.

``75,000`` may be 75 or 75 thousand, and so may ``75.000`` in Spanish. The reading near the data's
scale is taken. Where neither is clearly the nearer, the number is refused with both. An amount far
from that scale, however it was written, gets a warning.

Each amount has a *measure*, such as "catch", which an option declares or a name implies (K is a
biomass). One without a measure has no scale, so its two readings are always refused.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from biomasa import typed
from biomasa.arrays import Array
from biomasa.keywords import rule_number
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.options.parsing import Option
from biomasa.production.parameters import canonical_name
from biomasa.series import Series
from biomasa.typed import AmbiguousNumber

# A reading is taken if it is within this factor of the scale, and the other this much further.
_NEAR = 10
# Half of a hundredfold slip, since the right amount is seldom exactly the usual one.
_FAR = 50
# From here on, a multiple of Fmsy or of the last advice looks like a percentage.
_LARGEST_MULTIPLE = 10

_NAMES_BY_MEASURE = {
    "biomass": "k b0 bmsy biomass biomasa",
    "catch": "msy catch maximum",
    "effort": "emsy effort",
    "catchability": "q",
    "harvest_rate": "harvest_rate",
    "trigger": "trigger",
    "multiple": "fmsy top multiplier floor foot closure",
    "ratio": "n r b0/k psi b/k b_bmsy f_fmsy sigma sigma_w sigma_v tau depletion agotamiento"
    " exploitation explotacion",
}
_MEASURES = {
    name: measure for measure, names in _NAMES_BY_MEASURE.items() for name in names.split()
}
_LOWER_ENDS = ("low", "lower")
_UPPER_ENDS = ("high", "upper")
# In a rule or a hypothesis: catch=75,000 or MSY = 75.000.
_NAMED_AMOUNT = re.compile(r"([^\W\d][\w/-]*)\s*=\s*([0-9]+(?:[.,][0-9]+)*)(?![\w*/%]|[.,][0-9])")


class Scale(NamedTuple):
    """The usual range of a measure."""

    low: float
    high: float

    def distance(self, amount: float) -> float:
        """The factor by which an amount lies outside the range: 1 inside it."""
        return max(self.low / abs(amount), abs(amount) / self.high, 1.0)


Scales = Mapping[str, Scale]
_WITHOUT_DATA = {"ratio": Scale(1e-3, 50), "multiple": Scale(1e-3, 50)}


def scales_of(stocks: Iterable[Series]) -> dict[str, Scale]:
    """The range of each measure, wide enough for all these stocks."""
    scales: dict[str, Scale] = {}
    for stock in stocks:
        for measure, (low, high) in _stock_scales(stock).items():
            others = scales.get(measure, Scale(low, high))
            scales[measure] = Scale(min(low, others.low), max(high, others.high))
    return scales


def _stock_scales(stock: Series) -> dict[str, Scale]:
    scales = {}
    catch = usual_range(stock.catch)
    effort = None if stock.effort is None else usual_range(stock.effort)
    if effort:
        scales["effort"] = effort
    if not catch:
        return scales
    largest_catch = float(np.nanmax(stock.catch))
    biomass = Scale(largest_catch, 20 * largest_catch)
    scales |= {"catch": catch, "biomass": biomass}
    indices = [usual_range(index.values) for index in stock.indices.values()]
    if effort:
        indices.append(Scale(catch.low / effort.high, catch.high / effort.low))
    if ends := [end for index in indices if index for end in index]:
        low = min(ends)
        high = max(ends)
        scales["catchability"] = Scale(low / biomass.high, high / biomass.low)
        scales["harvest_rate"] = Scale(catch.low / high, catch.high / low)
        # A level of the index for some rules, and of B/Bmsy for others.
        scales["trigger"] = Scale(min(low, 1), max(high, 1))
    return scales


def usual_range(values: Array) -> Scale | None:
    """Between the median and the last of the positive values, if there are any."""
    positive = np.sort(values[values > 0])
    if not len(positive):
        return None
    ends = float(positive[len(positive) // 2]), float(values[values > 0][-1])
    return Scale(min(ends), max(ends))


class _Amount(NamedTuple):
    value: float
    measure: str
    # "low" or "high" for an end of a range, and "spread" for a standard deviation.
    role: str = ""


@dataclass
class AmountReader:
    """Settles typed amounts, and keeps what the user should be told of them."""

    language: str
    scales: Scales = field(default_factory=dict)
    # For a file that a release could read: a point that the scale leaves open stays decimal.
    is_saved: bool = False
    warnings: list[Message] = field(default_factory=list)
    # The numbers that were read as thousands, from their text to their plain digits.
    respelled: dict[str, str] = field(default_factory=dict)

    def settle_options(self, values: SimpleNamespace, options: Sequence[Option]) -> None:
        """Replace each option's value in `values`."""
        for option in options:
            if (value := getattr(values, option.name, None)) is not None:
                setattr(values, option.name, self.settle(value, option.measure, option.flag))

    def settle(self, value: Any, measure: str, place: Text) -> Any:
        """The value with plain floats in it. It may be a number, or lists and tables of them.

        `place` is the option or the question, for messages. Within one value a mark means one
        thing, so a number that the scale leaves open follows those that it settles.
        """
        amounts: list[_Amount] = []

        def collect(amount: _Amount) -> float:
            amounts.append(amount)
            return amount.value

        _map_amounts(value, measure, "", collect)
        # For each mark, whether it means thousands in the numbers that the scale settles.
        verdicts: dict[str, set[bool]] = {",": set(), ".": set()}
        for number, number_measure, _ in amounts:
            if isinstance(number, AmbiguousNumber) and number_measure not in _WITHOUT_DATA:
                verdict = self._means_thousands(number, number_measure)
                if verdict is not None:
                    verdicts[number.mark].add(verdict)

        def read(amount: _Amount) -> float:
            number = amount.value
            if isinstance(number, AmbiguousNumber):
                number = self._reading(number, amount.measure, verdicts[number.mark], place)
            self._check_size(amount, number, place)
            return number

        return _map_amounts(value, measure, "", read)

    def _scale(self, measure: str) -> Scale | None:
        return _WITHOUT_DATA.get(measure) or self.scales.get(measure)

    def _means_thousands(self, number: AmbiguousNumber, measure: str) -> bool | None:
        """None where the scale does not tell."""
        if (number.mark == "." and self.language == "en") or measure in _WITHOUT_DATA:
            return False
        if (scale := self._scale(measure)) is None:
            return None
        as_decimal = scale.distance(number)
        as_thousands = scale.distance(number.thousands)
        nearer, further = sorted((as_decimal, as_thousands))
        if nearer > _NEAR or further < _NEAR * nearer:
            return None
        return as_thousands < as_decimal

    def _reading(
        self, number: AmbiguousNumber, measure: str, other_verdicts: set[bool], place: Text
    ) -> float:
        is_thousands = self._means_thousands(number, measure)
        if is_thousands is None and len(other_verdicts) == 1:
            (is_thousands,) = other_verdicts
        if is_thousands is None:
            if not (self.is_saved and number.mark == "."):
                raise number.refusal().at(place)
            self._warn("read_as_decimal", place, **number.refusal().values)
        if not is_thousands:
            return float(number)
        digits = f"{number.thousands:.0f}"
        self.respelled[number.text] = digits
        self._warn("note_read_as_thousands", place, value=number.text, thousands=digits)
        return number.thousands

    def _check_size(self, amount: _Amount, number: float, place: Text) -> None:
        """A wide range is no slip: its low end may be as small as it likes, and so the other."""
        if amount.measure == "multiple" and number >= _LARGEST_MULTIPLE and amount.role != "high":
            self._warn("multiple_like_percent", place, value=number, share=number / 100)
        if amount.measure not in ("catch", "biomass", "effort") or amount.role == "spread":
            return
        scale = self._scale(amount.measure)
        if scale is None or number <= 0 or scale.distance(number) < _FAR:
            return
        is_small = number < scale.low
        if amount.role == ("low" if is_small else "high"):
            return
        self._warn(
            "amount_too_small" if is_small else "amount_too_large",
            place,
            value=number,
            measure=Message(f"usual_{amount.measure}"),
            usual=float(f"{scale.low if is_small else scale.high:.2g}"),
        )

    def _warn(self, code: str, place: Text, **values: Any) -> None:
        warning = Message(code, _place=(place,), **values)
        if warning not in self.warnings:
            self.warnings.append(warning)


def respell(line: str, respelled: Mapping[str, str]) -> str:
    """A line with plain digits for what was read as thousands, to mean that in any language."""
    for text, digits in respelled.items():
        line = re.sub(rf"(?<![\w.]){re.escape(text)}(?![\w]|\.\w)", digits, line)
    return line


def settled_config(config: dict[str, Any], reader: AmountReader) -> dict[str, Any]:
    """A configuration of `assess`, in which a prior may be a line of text."""
    from biomasa.bayes.prior_text import specification

    if not isinstance(config.get("priors"), dict):
        return config
    priors = dict(config["priors"])
    for name, prior in priors.items():
        if isinstance(prior, str):
            place = Message("prior_of", name=name)
            try:
                typed_prior = {name: specification(prior)}
            except BiomasaError as error:
                raise error.at(place) from None
            priors |= reader.settle(typed_prior, "", place)
    return config | {"priors": priors}


def _measure_of(name: Any, otherwise: str) -> str:
    """What a name in a table of values measures. `otherwise` is the table's own measure."""
    if name in ("meanlog", "sdlog", "shape"):
        return "ratio"
    if not isinstance(name, str) or otherwise in ("ratio", "multiple", "weight", "covariate"):
        return otherwise
    name = canonical_name(name).lower().replace("-", "_")
    if name in ("rate", "precision"):
        return ""
    if name.startswith("q_"):
        return _MEASURES["q"]
    return _MEASURES.get(name, _MEASURES.get(rule_number(name), otherwise))


def _map_amounts(value: Any, measure: str, role: str, change: Callable[[_Amount], float]) -> Any:
    """The same structure, with `change` applied to every float in it."""
    if isinstance(value, float):
        return change(_Amount(value, measure, role))
    if isinstance(value, str) and measure == "equations":
        return _NAMED_AMOUNT.sub(lambda match: _changed_equation(match, change), value)
    if isinstance(value, dict):
        return {
            name: _map_amounts(item, _measure_of(name, measure), _role_of(name), change)
            for name, item in value.items()
        }
    if isinstance(value, tuple) and len(value) == 2:
        low, high = value
        return (
            _map_amounts(low, measure, "low", change),
            _map_amounts(high, measure, "high", change),
        )
    if isinstance(value, list | tuple):
        return type(value)(_map_amounts(item, measure, role, change) for item in value)
    return value


def _role_of(name: Any) -> str:
    if name in _LOWER_ENDS:
        return "low"
    if name in _UPPER_ENDS:
        return "high"
    return "spread" if name == "sd" else ""


def _changed_equation(match: re.Match[str], change: Callable[[_Amount], float]) -> str:
    """``NAME=NUMBER``, spelled again only if whoever parses it could misread the number."""
    name, text = match[1], match[2]
    try:
        number = typed.number(text)
    except InputError:
        return match[0]
    settled = change(_Amount(number, _measure_of(name, "")))
    is_plain = typed.is_number(text) or (text.count(",") == 1 and len(typed.readings(text)) == 1)
    if is_plain and settled == number:
        return match[0]
    return f"{name}={settled:.15g}"
