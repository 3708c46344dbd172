"""The warnings of many stocks, few enough to read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from biomasa.messages.wording import Message

# A kind of warning with more wordings than this is said once, with one stock as its example.
_MOST_WORDINGS = 3


def by_kind(warnings: Mapping[str, Iterable[Message]]) -> list[Message]:
    """From the warnings by stock name, a few of each code. Each begins by naming its stocks."""
    # By code, then by wording, then by stock.
    kinds: dict[str, dict[str, dict[str, Message]]] = defaultdict(lambda: defaultdict(dict))
    for stock, messages in warnings.items():
        for message in messages:
            kinds[message.code][str(message)][stock] = message

    grouped = []
    for wordings in kinds.values():
        same_wording_groups = list(wordings.values())
        affected_stocks = set().union(*same_wording_groups)
        if len(wordings) <= _MOST_WORDINGS or len(affected_stocks) == 1:
            for message_by_stock in same_wording_groups:
                message = next(iter(message_by_stock.values()))
                grouped.append(_with_place(message, _stock_names(list(message_by_stock))))
        else:
            names = [stock for stock in warnings if stock in affected_stocks]
            example_stock, message = next(iter(same_wording_groups[0].items()))
            place = Message("stocks_such_as", stocks=_stock_names(names), name=example_stock)
            grouped.append(_with_place(message, place))
    return grouped


def _stock_names(stocks: list[str]) -> Message:
    if len(stocks) == 1:
        return Message("one_stock", name=stocks[0])
    return Message("counted_stocks", count=len(stocks), names=stocks)


def _with_place(message: Message, place: Message) -> Message:
    places = (place, *message.values.get("_place", ()))
    return Message(message.code, **{**message.values, "_place": places})
