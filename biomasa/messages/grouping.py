"""The warnings of many stocks, few enough to read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from biomasa.messages.wording import Message

# A kind of warning with more wordings than this is said once, with one stock as its example.
_MOST_WORDINGS = 3


def by_kind(warnings: Mapping[str, Iterable[Message]]) -> list[Message]:
    """From each stock's warnings, a few of each code. Each begins by naming its stocks."""
    kinds: dict[str, dict[str, dict[str, Message]]] = defaultdict(lambda: defaultdict(dict))
    for stock, messages in warnings.items():
        for message in messages:
            kinds[message.code][str(message)][stock] = message
    grouped = []
    for wordings in kinds.values():
        alike = list(wordings.values())
        if len(alike) <= _MOST_WORDINGS or len(set().union(*alike)) == 1:
            for stocks in alike:
                grouped.append(_placed(next(iter(stocks.values())), _naming(list(stocks))))
        else:
            concerned = set().union(*alike)
            names = [stock for stock in warnings if stock in concerned]
            example, message = next(iter(alike[0].items()))
            place = Message("stocks_such_as", stocks=_naming(names), name=example)
            grouped.append(_placed(message, place))
    return grouped


def _naming(stocks: list[str]) -> Message:
    if len(stocks) == 1:
        return Message("one_stock", name=stocks[0])
    return Message("counted_stocks", count=len(stocks), names=stocks)


def _placed(message: Message, place: Message) -> Message:
    places = (place, *message.values.get("_place", ()))
    return Message(message.code, **{**message.values, "_place": places})
