"""What a row says of its place in its year: a quarter, a month, a date, a fraction or a code.

A label is read with the others of its column: they tell 2002-03 the month from the fishing season,
and 03/04/1985 the third of April from the fourth of March.
"""

from __future__ import annotations

import re
from calendar import monthrange
from collections.abc import Sequence
from typing import NamedTuple

from biomasa.messages import Message
from biomasa.reading.cells import is_missing, to_time
from biomasa.reading.vocabulary import is_whole_year_label, plain, words_of


class Span(NamedTuple):
    """A part of a year, in fractions of it. Months are equal twelfths. A date has no length."""

    start: float
    end: float


YEAR = Span(0.0, 1.0)


class Labels(NamedTuple):
    """What the labels of one column mean."""

    # A label that cannot be placed is absent.
    span_by_text: dict[str, Span]
    # "periods", "dates", "fractions" of decimal years, or "fishing seasons" such as 1985/86.
    kind: str = "periods"
    # What had to be assumed.
    guess: Message | None = None


# In English, Spanish and Portuguese. Any beginning of three letters or more will do.
_MONTHS = (
    "january enero janeiro",
    "february febrero fevereiro",
    "march marzo marco",
    "april abril",
    "may mayo maio",
    "june junio junho",
    "july julio julho",
    "august agosto",
    "september septiembre setiembre setembro",
    "october octubre outubro",
    "november noviembre novembro",
    "december diciembre dezembro",
)
_MONTH_BY_NAME = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_SEASONS = (
    "winter invierno inverno",
    "spring primavera",
    "summer verano verao",
    "autumn fall otono outono",
)
_NORTHERN_QUARTER = {name: i for i, names in enumerate(_SEASONS, 1) for name in names.split()}
_ORDINALS = (
    "i first primer primero primeiro",
    "ii second segundo",
    "iii third tercer tercero terceiro",
    "iv fourth cuarto quarto",
    *("v", "vi", "vii", "viii", "ix", "x", "xi", "xii"),
)
_NUMBER_BY_WORD = {word: i for i, words in enumerate(_ORDINALS, 1) for word in words.split()}
# The words for a period, in a heading or a label, by the number of them in a year.
_PERIOD_WORDS = {
    2: "h s sem semester semestre half",
    3: "cuatrimestre quadrimestre",
    4: "q t qtr quarter trim trimestre",
    6: "bimestre",
    12: "m mon month mes",
    52: "w wk week semana",
}
_COUNT_BY_WORD = {word: count for count, words in _PERIOD_WORDS.items() for word in words.split()}
_IDLE_WORDS = {"st", "nd", "rd", "th", "o", "er", "ro", "do", "to", "a", "de", "year"}
_IDLE_WORDS |= {"p", "period", "periodo", "season", "temporada", "estacion"}
# The numbers of equal parts into which bare codes may be taken to divide a year.
EQUAL_PARTS = (2, 3, 4, 6, 12)

_YEAR_IN_LABEL = re.compile(r"(?<![0-9])[12][0-9]{3}(?![0-9])")
_YEAR_AND_NUMBER = re.compile(r"([0-9]{4}) ?[-/–] ?([0-9]{1,4})")
_YEAR_FIRST_DATE = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})")
_YEAR_LAST_DATE = re.compile(r"([0-9]{1,2})[-/. ]([0-9]{1,2}|[^\W\d]{3,10})\.?[-/. ]([0-9]{4})")
_PLAIN_YEAR = re.compile(r"[0-9]{1,4}([.,]0*)?|[12]\D[0-9]{3}([.,]0+)?|[0-9.,]+[eE]\+?[0-9]+")


def nth_of(number: int, count: int) -> Span:
    """One of `count` equal parts of the year, counted from 1."""
    return Span((number - 1) / count, number / count)


def date_in_year(year: int, month: int, day: int) -> Span | None:
    """The instant at which the day begins. None if there is no such day."""
    if not 1 <= month <= 12 or not 1 <= day <= monthrange(year, month)[1]:
        return None
    instant = (month - 1 + (day - 1) / monthrange(year, month)[1]) / 12
    return Span(instant, instant)


def is_plain_year(text: str) -> bool:
    return _PLAIN_YEAR.fullmatch(text) is not None


# A column of periods


def read_period_labels(texts: Sequence[str], heading: str) -> Labels:
    """The distinct cells of a column of periods, in the order in which they first appear."""
    span_by_text = {}
    numbered = {}
    quarter_by_season = {}
    count_in_heading = _count_among(words_of(heading).split())
    for text in texts:
        words = re.findall("[0-9]+|[a-z]+", plain(re.sub(r"[.,]0+$", "", text)))
        words = [w for w in words if w not in _IDLE_WORDS and not _YEAR_IN_LABEL.fullmatch(w)]
        numbers = [_number_of(word) for word in words if word not in _COUNT_BY_WORD]
        if is_missing(text) or is_whole_year_label(text):
            span_by_text[text] = YEAR
        elif len(words) in (1, 2) and all(word in _MONTH_BY_NAME for word in words):
            first, last = _MONTH_BY_NAME[words[0]], _MONTH_BY_NAME[words[-1]]
            # November to February ends in the next year.
            span_by_text[text] = Span((first - 1) / 12, last / 12 + (last < first))
        elif len(words) == 1 and words[0] in _NORTHERN_QUARTER:
            quarter_by_season[text] = _NORTHERN_QUARTER[words[0]]
        elif len(numbers) == 1 and numbers[0] is not None and not text.startswith("-"):
            numbered[text] = numbers[0], _count_among(words) or count_in_heading
            if "s" in words and not count_in_heading:
                numbered[text] = numbers[0], _semesters_or_codes(texts)

    guess = None
    codes = {number for number, count in numbered.values() if not count and number}
    count_of_codes = len(codes) if codes == set(range(1, len(codes) + 1)) else 0
    if count_of_codes in EQUAL_PARTS:
        guess = Message("assumed_equal_parts", count=count_of_codes)
    for text, (number, count) in numbered.items():
        if not count and guess:
            count = count_of_codes
        if number == 0:
            span_by_text[text] = YEAR
        elif count == 52 and number <= 53:
            span_by_text[text] = Span((number - 1) * 7 / 365, min(number * 7 / 365, 1.0))
        elif number <= count:
            span_by_text[text] = nth_of(number, count)
    if quarter_by_season:
        spans, guess = _named_seasons(quarter_by_season)
        span_by_text |= spans
    return Labels(span_by_text, guess=guess)


def _number_of(word: str) -> int | None:
    return int(word) if word.isdigit() and len(word) < 4 else _NUMBER_BY_WORD.get(word)


def _count_among(words: Sequence[str]) -> int:
    """How many of the periods that these words name there are in a year, or 0."""
    return next((_COUNT_BY_WORD[word] for word in words if word in _COUNT_BY_WORD), 0)


def _semesters_or_codes(texts: Sequence[str]) -> int:
    """S1 and S2 are semesters, unless there is an S3."""
    return 0 if any(re.search(r"(?i)s ?0?3\b", text) for text in texts) else 2


def _named_seasons(quarter_by_text: dict[str, int]) -> tuple[dict[str, Span], Message]:
    """Northern quarters; or southern ones, if the file's year runs summer, autumn, winter."""
    is_southern = list(dict.fromkeys(quarter_by_text.values()))[:3] == [3, 4, 1]
    spans = {}
    for text, quarter in quarter_by_text.items():
        spans[text] = nth_of((quarter + 1) % 4 + 1 if is_southern else quarter, 4)
    meanings = [
        Message("season_as_months", name=text, first=round(12 * start) + 1, last=round(12 * end))
        for text, (start, end) in spans.items()
    ]
    return spans, Message("assumed_seasons", seasons=meanings)


# A column of years


def read_year_labels(texts: Sequence[str]) -> Labels:
    """The distinct cells of a column of years, which may say more than the year."""
    fuller = [text for text in texts if not is_plain_year(text)]
    plain_years = dict.fromkeys(set(texts) - set(fuller), YEAR)
    if not fuller:
        return Labels(plain_years)
    if all((to_time(text) or 0) % 1 for text in fuller):
        return _decimal_years(texts)
    if any(_YEAR_FIRST_DATE.match(text) or _YEAR_LAST_DATE.match(text) for text in fuller):
        labels = _dates(fuller)
    elif _are_fishing_seasons(fuller):
        labels = Labels(dict.fromkeys(fuller, YEAR), "fishing seasons")
    else:
        # 1985-03 and 03/1985 are months, whereas 1985-1 to 1985-4 are codes.
        rests = [_YEAR_IN_LABEL.sub("", text).strip("-/– ") for text in fuller]
        is_of_months = any(rest.isdigit() and rest not in ("1", "2", "3", "4") for rest in rests)
        labels = read_period_labels(fuller, "month" if is_of_months else "")
    return labels._replace(span_by_text=plain_years | labels.span_by_text)


def _are_fishing_seasons(texts: Sequence[str]) -> bool:
    """Whether every one is a year and the next, as 1985/86 is."""
    for text in texts:
        match = _YEAR_AND_NUMBER.fullmatch(text)
        if not match or not str(int(match[1]) + 1).endswith(match[2]):
            return False
    return True


def _decimal_years(texts: Sequence[str]) -> Labels:
    fraction_by_text = {text: round((to_time(text) or 0) % 1, 6) for text in texts}
    fractions = set(fraction_by_text.values()) - {0}
    # 1985.1 to 1985.4 number the quarters, and 1985.01 to 1985.12 the months.
    for count, scale in ((4, 10), (12, 100)):
        if fractions == {number / scale for number in range(1, count + 1)}:
            spans = {
                text: nth_of(round(fraction * scale), count) if fraction else YEAR
                for text, fraction in fraction_by_text.items()
            }
            return Labels(spans, guess=Message("assumed_equal_parts", count=count))
    # 1985.08 and 1985.083 are both the start of February.
    if all(abs(round(24 * fraction) / 24 - fraction) < 0.0051 for fraction in fractions):
        fraction_by_text = {text: round(24 * f) / 24 for text, f in fraction_by_text.items()}
    return Labels({text: Span(f, f) for text, f in fraction_by_text.items()}, "fractions")


def _dates(texts: Sequence[str]) -> Labels:
    dates = {}
    open_dates = {}
    for text in texts:
        if match := _YEAR_FIRST_DATE.match(text):
            dates[text] = int(match[1]), int(match[2]), int(match[3])
        elif (match := _YEAR_LAST_DATE.match(text)) and match[2].isdigit():
            open_dates[text] = int(match[3]), int(match[2]), int(match[1])
        elif match:
            dates[text] = int(match[3]), _MONTH_BY_NAME.get(plain(match[2]), 0), int(match[1])

    # As they would be with the day first.
    months = {month for _, month, _ in open_dates.values()}
    days = {day for _, _, day in open_dates.values()}
    guess = None
    is_day_first = max(days, default=0) > 12 or (days == {1} and len(months) > 1)
    if not is_day_first and (max(months, default=0) > 12 or (months == {1} and len(days) > 1)):
        open_dates = {text: (year, day, month) for text, (year, month, day) in open_dates.items()}
    elif not is_day_first:
        for text, (_, month, day) in open_dates.items():
            if guess is None and month != day:
                guess = Message("assumed_day_first", date=text)
    spans = {text: date_in_year(*date) for text, date in (dates | open_dates).items()}
    return Labels({text: span for text, span in spans.items() if span}, "dates", guess)
