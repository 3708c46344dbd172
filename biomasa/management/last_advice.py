"""The last advice, which a table of catches does not tell: what is said when the user gives none.

The last catch then stands for it. The two often differ, and a rule on the index passes the whole
difference on to its advice.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from biomasa.management.stock_information import StockInformation
from biomasa.messages import InputError, Message, Text
from biomasa.reading.vocabulary import words_of

# Headings of past advice, or of the quota that followed it.
_ADVICE = re.compile(
    r"advi[cs]e|recommend|quota|allowable|catch (limit|cap|ceiling)|limit (of|on) catch"
    r"|recomend|asesor|consejo|dictamen|cuota|\bcupos?\b|permisible|admisible"
    r"|(limite|tope)( maximo)?( de)? captura|capturas? (limite|maxima|biologicamente)"
    r"|\b(tacc?|abc|acl|rbc|cmp|cba|ctp|lmctp)s?[0-9]*\b"
)
# "Quota uptake" and "Advice year" are about the advice, and hold none.
_ABOUT_ADVICE = re.compile(
    r"\b(uptake|used|share|ratio|percent|pct|price|year|consumo|porcentaje|precio|ano)\b"
)


def last_catch_warning(stock: StockInformation) -> Message:
    """That the last catch is taken for the last advice, with the way to give the true one."""
    columns = _advice_columns(stock.unused_columns)
    beside: Text = Message("beside_advice_columns", names=list(columns)) if columns else ""
    return Message(
        "last_advice_assumed", catch=stock.last_catch, beside=beside, remedy=_remedy(columns)
    )


def missing_error(rule_name: str, stock: StockInformation) -> InputError:
    """For a rule on the index, when the data have no catch to stand for the last advice."""
    columns = _advice_columns(stock.unused_columns)
    others = [name for name in stock.unused_columns if name not in columns]
    return InputError(
        "needs_last_advice",
        rule=rule_name,
        remedy=_remedy(columns),
        unused=Message("catch_among_unused", names=others) if others else "",
    )


def for_one_of_many(message: Message) -> Message:
    """Those two messages with the remedy that suits --by, which takes no --last-advice."""
    if message.code not in ("last_advice_assumed", "needs_last_advice"):
        return message
    return Message(message.code, **message.values | {"remedy": Message("give_last_advice_alone")})


def _advice_columns(last_values: Mapping[str, float]) -> dict[str, float]:
    """Those of the unused columns that are headed like advice or a quota."""
    columns = {}
    for heading, last_value in last_values.items():
        words = words_of(heading)
        if _ADVICE.search(words) and not _ABOUT_ADVICE.search(words) and "%" not in heading:
            columns[heading] = last_value
    return columns


def _remedy(advice_columns: Mapping[str, float]) -> Message:
    """It has a line to paste for each column whose last value is known."""
    lines = [
        Message("last_advice_line", name=heading, value=f"{last_value:.12g}")
        for heading, last_value in advice_columns.items()
        if math.isfinite(last_value) and last_value >= 0
    ]
    return Message("give_last_advice_as", lines=lines) if lines else Message("give_last_advice")
