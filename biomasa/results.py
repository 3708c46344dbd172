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
_LONGEST, _MOST_ITEMS = 320, 5


class Result:
    """For a dataclass declared with ``repr=False``. A field with ``repr=False`` is left out."""

    # The arguments of the call that gave it, where `keeps_inputs` has noted them.
    inputs: Mapping[str, Any] = MappingProxyType({})

    def __repr__(self) -> str:
        parts: list[str] = []
        for field in getattr(self, "__dataclass_fields__", {}).values():
            value = getattr(self, field.name)
            if field.repr and not (isinstance(value, tuple) and not value):
                parts.append(f"{field.name.lstrip('_')}={_brief(value)}")
        # The last is kept, for it holds any warnings.
        while len(", ".join(parts)) > _LONGEST and len(parts) > 2 + ("..." in parts):
            parts[-2 - ("..." in parts) : -1] = ["..."]
        return f"{type(self).__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
    if isinstance(value, Message):
        return value.code
    if isinstance(value, np.ndarray):
        return f"<{'x'.join(map(str, value.shape))} values>"
    if dataclasses.is_dataclass(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, Mapping):
        is_flat = all(isinstance(own, float | int | str) for own in value.values())
        items = [f"{key}: {_brief(own)}" if is_flat else str(key) for key, own in value.items()]
    elif isinstance(value, tuple | list):
        items = list(map(_brief, value))
    else:
        return repr(value)
    shown = ", ".join(items[:_MOST_ITEMS] + ["..."] * (len(items) > _MOST_ITEMS))
    return f"{{{shown}}}" if isinstance(value, Mapping) else f"[{shown}]"


P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def keeps_inputs(function: Callable[P, R]) -> Callable[P, R]:
    """For a result that does not itself hold its data. Rules and callbacks may not pickle."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def noted(*args: P.args, **kwargs: P.kwargs) -> R:
        result, given = function(*args, **kwargs), signature.bind(*args, **kwargs)
        given.apply_defaults()
        left_out = ("rule", "rules", "progress", "seed")
        vars(result)["inputs"] = {k: v for k, v in given.arguments.items() if k not in left_out}
        return result

    return noted
