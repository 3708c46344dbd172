"""What every public result shares: a short repr, and the inputs that a report of it needs."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from biomasa.messages import Message

# Of a repr, in characters; and the most items of a collection that it spells out.
_MAX_REPR_LENGTH = 320
_MAX_ITEMS = 5
# Arguments that a result does not keep. Rules and callbacks may not pickle.
_UNKEPT_ARGUMENTS = ("rule", "rules", "progress", "seed")


class Result:
    """For a dataclass declared with ``repr=False``. A field with ``repr=False`` is left out."""

    # The arguments of the call that gave it, where `keeps_inputs` has noted them.
    inputs: Mapping[str, Any] = MappingProxyType({})

    def __repr__(self) -> str:
        parts: list[str] = []
        for field in getattr(self, "__dataclass_fields__", {}).values():
            value = getattr(self, field.name)
            is_empty_tuple = isinstance(value, tuple) and not value
            if field.repr and not is_empty_tuple:
                parts.append(f"{field.name.lstrip('_')}={_brief(value)}")
        return f"{type(self).__name__}({_joined_within_limit(parts)})"


def _joined_within_limit(parts: list[str]) -> str:
    """Leaves out the later parts, but keeps the first, and the last, which holds any warnings."""
    text = ", ".join(parts)
    n_leading = len(parts) - 1
    while len(text) > _MAX_REPR_LENGTH and n_leading > 1:
        n_leading -= 1
        text = ", ".join([*parts[:n_leading], "...", parts[-1]])
    return text


def _brief(value: Any) -> str:
    """A field's value in a few characters."""
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
    if isinstance(value, Message):
        return value.code
    if isinstance(value, np.ndarray):
        return f"<{'x'.join(map(str, value.shape))} values>"
    if dataclasses.is_dataclass(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, Mapping):
        if all(isinstance(item, float | int | str) for item in value.values()):
            items = [f"{key}: {_brief(item)}" for key, item in value.items()]
        else:
            items = [str(key) for key in value]
        return "{" + _first_items(items) + "}"
    if isinstance(value, tuple | list):
        return "[" + _first_items([_brief(item) for item in value]) + "]"
    return repr(value)


def _first_items(items: list[str]) -> str:
    if len(items) > _MAX_ITEMS:
        items = [*items[:_MAX_ITEMS], "..."]
    return ", ".join(items)


P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def keeps_inputs(function: Callable[P, R]) -> Callable[P, R]:
    """Note a call's arguments in its result's `inputs`, for a result that lacks its own data."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call_and_keep_inputs(*args: P.args, **kwargs: P.kwargs) -> R:
        result = function(*args, **kwargs)
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        # Set through vars, because results are frozen.
        vars(result)["inputs"] = {
            name: value for name, value in call.arguments.items() if name not in _UNKEPT_ARGUMENTS
        }
        return result

    return call_and_keep_inputs
