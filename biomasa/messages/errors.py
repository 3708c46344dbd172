"""Messages and errors: a stable code and its values, which a view words in either language."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, init=False)
class Message:
    """Something to tell the user. ``str()`` gives it in English.

    Attributes
    ----------
    code : str
        Stable name of the message, its key in the catalogue.
    values : dict
        What fills its blanks: numbers, text, other messages, or sequences of those.
    """

    code: str
    values: dict[str, Any]

    def __init__(self, code: str, /, **values: Any) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "values", values)

    def __str__(self) -> str:
        from biomasa.messages.wording import word

        return word(self, "en")


# A plain string is shown as it is: a symbol such as "B0", or the user's own text.
Text = Message | str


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
        return tuple(self.values.get("_place", ()))


class InputError(BiomasaError, ValueError):
    """The data or an argument is impossible or ambiguous."""


class EstimationError(BiomasaError):
    """The input is valid but gives no usable estimate."""

    exit_status = 3
