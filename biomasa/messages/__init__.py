"""Codes, errors, and the catalogue that words them in two languages."""

from biomasa.messages.errors import BiomasaError, EstimationError, InputError
from biomasa.messages.wording import Message, Text

__all__ = ["BiomasaError", "EstimationError", "InputError", "Message", "Text"]
