"""Parsers of numbers and lists as people type them, in the menu and on the command line.

Each takes the text and gives its value, or raises `InputError`. The decimal mark may be a point or
a comma. In a list commas separate, unless semicolons or spaces do: ``0,001; 0,1`` is two numbers.
"""

from __future__ import annotations

import itertools
import math
import re
from typing import Any

from biomasa.keywords import rule_number
from biomasa.messages import InputError

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
# 75,000 or 75.000: three decimals, or one group of thousands.
_TWO_READINGS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# 1,250,000 or 1.250,5: groups of thousands, and any decimals after the other mark.
_GROUPED_THOUSANDS = re.compile(
    r"[-+−]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}(?:(?P=mark)[0-9]{3})*(?:(?!(?P=mark))[.,][0-9]*)?"
)
# A limit on change above this, and up to 100, is more likely a percentage without its sign.
_LARGEST_PLAIN_RISE = 4


def is_number(text: str) -> bool:
    """Whether it is a plain number, with no decimal comma and no groups of thousands."""
    return _NUMBER.fullmatch(text) is not None


class AmbiguousNumber(float):
    """``75,000`` or ``75.000``: its value is 75, but it may mean 75 thousand.

    `options.amounts` settles it by the scale of the data. One with a comma that gets as far as a
    method's own checks is refused there. A point is then decimal, as it is in Python.
    """

    text: str

    def __new__(cls, text: str) -> AmbiguousNumber:
        self = super().__new__(cls, text.replace(",", ".").replace("−", "-"))
        self.text = text
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.text,)

    @property
    def mark(self) -> str:
        """The comma or point that it was typed with."""
        return "," if "," in self.text else "."

    @property
    def thousands(self) -> float:
        """Its value if the mark separates thousands."""
        return float(round(1000 * self))

    def refusal(self) -> InputError:
        """The error that asks which is meant. It shows both readings in unambiguous forms."""
        decimal = f"{float(self):g}"
        if _TWO_READINGS.fullmatch(decimal):
            decimal += "0"
        return InputError(
            "two_readings", value=self.text, decimal=decimal, thousands=f"{self.thousands:.0f}"
        )


def readings(text: str) -> tuple[float, ...]:
    """What a number may mean: ``75,000`` and ``75.000`` are 75, or else 75 thousand."""
    value = number(text)
    if isinstance(value, AmbiguousNumber):
        return float(value), value.thousands
    return (value,)


def number(text: str) -> float:
    """One number, with a decimal point or comma, groups of thousands, or Fortran's exponent D."""
    digits = text.strip()
    if _TWO_READINGS.fullmatch(digits):
        return AmbiguousNumber(digits)
    if grouped := _GROUPED_THOUSANDS.fullmatch(digits):
        digits = digits.replace(grouped["mark"], "")
    digits = digits.replace(",", ".").replace("−", "-")
    value = float(re.sub("[dD]", "e", digits)) if is_number(digits) else math.nan
    if not math.isfinite(value):
        raise InputError("not_a_number", value=text.strip())
    return value


def ratio(text: str) -> float:
    """A pure number that is never in the thousands, which may be a percentage: ``80%``."""
    if text.strip().endswith("%"):
        return float(number(text.strip().removesuffix("%"))) / 100
    return float(number(text))


def integer(text: str) -> int:
    """A whole number, which may be written ``1e3`` or ``1,250,000``."""
    if re.fullmatch(r"\s*[-+]?[0-9]{1,30}\s*", text):
        return int(text)
    value = number(text)
    # "1,000" and "1.000" are a thousand to many people: never read them as one.
    if not value.is_integer() or re.fullmatch(r"\s*[1-9][0-9]{0,2}[.,]000\s*", text):
        raise InputError("not_whole", value=text.strip())
    return int(value)


def level(text: str) -> float:
    """The level of an interval: ``0.9``, ``90`` or ``90%``."""
    value = float(number(text.removesuffix("%")))
    return value / 100 if value > 1 else value


def numbers(text: str) -> list[float]:
    """A list of `number`."""
    return [number(item) for item in list_items(text)]


def ratios(text: str) -> list[float]:
    """A list of `ratio`."""
    return [ratio(item) for item in list_items(text)]


def list_items(text: str) -> list[str]:
    """The text of each number of a list."""
    items = [item.strip(",") for item in re.split(r"[;\s]+", text.strip()) if item.strip(",")]
    # "75 000" may be one number, with a space between its thousands.
    if re.search(r"(?<![0-9.,])[1-9][0-9]{0,2} 0[0-9]{2}(?![0-9])", text):
        raise InputError("spaces_unclear", value=text.strip())
    is_separated = len(items) > 1 or ";" in text
    # Beside a point, or twice in one item, a comma cannot be a decimal mark.
    has_other_commas = ";" not in text and not all(map(_has_at_most_one_mark, items))
    if not is_separated or has_other_commas:
        items = [part for item in items for part in split_at_commas(item)]
    if not items:
        raise InputError("not_a_number", value=text.strip())
    return items


def split_at_commas(text: str) -> list[str]:
    """Nobody writes a number as 000 or 05, so the comma of 5,000 or of 1,05 separates nothing."""
    items = re.split(",(?!0[0-9])", text)
    has_inner_commas = len(items) <= text.count(",")
    if has_inner_commas:
        # Where some commas are inside numbers, so may be the first one of 1,500,3,000.
        for before, after in itertools.pairwise(items):
            if re.search(r"(^|[=,:])[0-9]{1,3}$", before) and re.match("[0-9]{3}(,|$)", after):
                raise InputError("commas_unclear", value=text.strip())
    return items


def _has_at_most_one_mark(item: str) -> bool:
    return item.count(",") + item.count(".") <= 1


def exactly(size: int, text: str) -> list[float]:
    """A list of just `size` numbers."""
    values = numbers(text)
    if len(values) != size:
        raise InputError("wrong_count", expected=size, found=len(values))
    return values


def pair(text: str) -> tuple[float, float]:
    """``LOW,HIGH`` or ``LOW:HIGH``."""
    low, high = exactly(2, text.replace(":", ";"))
    return low, high


def triple(text: str) -> tuple[float, float, float]:
    """Three numbers, such as the variances ``Q,R,S0``."""
    first, second, third = exactly(3, text)
    return first, second, third


def share(text: str, largest: float = 1) -> float:
    """``0.15`` or ``15%``. Without its sign, a number above `largest` is refused."""
    value = ratio(text)
    if value > largest and not text.strip().endswith("%"):
        raise InputError("share_unclear", value=text)
    return value


def names(text: str) -> list[str]:
    """Names between commas or semicolons. A name may hold spaces."""
    return [name.strip() for name in re.split("[,;]", text) if name.strip()]


def assignments(text: str) -> dict[str, str]:
    """``A=1,B=2`` as text by name. A value runs up to the next name, so it may hold commas."""
    parts = " ".join(text.split()).split("=")
    if len(parts) < 2:
        raise InputError("not_assignments", value=text.strip())
    keys = [parts[0].strip()]
    values = []
    for part in parts[1:-1]:
        # Between two "=" stand a value and then, as the last word, the next name.
        value_and_name = part.strip()
        separator = max(value_and_name.rfind(mark) for mark in ",; ")
        values.append(value_and_name[: max(separator, 0)])
        keys.append(value_and_name[separator + 1 :])
    values.append(parts[-1])

    value_by_name: dict[str, str] = {}
    for name, value in zip(keys, values, strict=True):
        if not name:
            raise InputError("not_assignments", value=text.strip())
        if name in value_by_name:
            raise InputError("given_twice", name=name)
        value_by_name[name] = value.strip(",; ")
    if not all(value_by_name.values()):
        raise InputError("not_assignments", value=text.strip())
    return value_by_name


def named_numbers(text: str) -> dict[str, float]:
    """``K=1000,r=0.3``."""
    return {name: number(value) for name, value in assignments(text).items()}


def named_ranges(text: str) -> dict[str, tuple[float, float]]:
    """``K=100:5000,r=0.1:1``."""
    return {name: pair(value) for name, value in assignments(text).items()}


def rule_list(text: str) -> list[str]:
    """Harvest control rules. None is named by a number, so ``catch=75,000`` is one rule."""
    rules = re.split(";|,(?![0-9]+%?(?:[,.:;]|$))", text)
    return [rule.strip() for rule in rules if rule.strip()]


def rule_numbers(text: str) -> dict[str, float]:
    """``target=0.8,max-rise=25%``: changes to the numbers of a harvest control rule."""
    changes: dict[str, float] = {}
    for typed_name, value in assignments(text).items():
        name = rule_number(typed_name)
        if name in map(rule_number, changes):
            raise InputError("given_twice", name=typed_name)
        if name in ("up", "down") and ratio(value) <= 100:
            changes[typed_name] = share(value, _LARGEST_PLAIN_RISE if name == "up" else 1)
        elif name in ("maximum", "amount", "trigger", "harvest_rate"):
            changes[typed_name] = ratio(value) if value.endswith("%") else number(value)
        else:
            changes[typed_name] = ratio(value)
    return changes
