"""The errors that a user can cause. Each carries the code and values of its message."""

from __future__ import annotations

from typing import Any

from biomasa.messages.wording import Message, Text


class BiomasaError(Exception):
    """Base of every error a user can cause. ``code`` and ``values`` are those of its message."""

    exit_status = 2

    def __init__(self, code: str, /, **values: Any) -> None:
        super().__init__(code)
        self.code = code
        self.values = values

    @property
    def message(self) -> Message:
        return Message(self.code, **self.values)

    def __str__(self) -> str:
        return str(self.message)

    def at(self, place: Text) -> BiomasaError:
        """The same error, worded with the file, line or option where it arose."""
        return type(self)(self.code, **{**self.values, "_place": (place, *self.places)})

    @property
    def places(self) -> tuple[Text, ...]:
        """Where it arose, from the outermost place inwards."""
        return tuple(self.values.get("_place", ()))


class InputError(BiomasaError, ValueError):
    """The data or an argument is impossible or ambiguous."""


class EstimationError(BiomasaError):
    """The input is valid but gives no usable estimate."""

    exit_status = 3
