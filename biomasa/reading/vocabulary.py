"""The words that the reader knows in headings, in English and in Spanish.

`YEARLY` is the table of the words that give a column its role. The patterns after it tell what else
a heading may mean. They are matched against `words_of` a heading: lower case, without accents,
punctuation or unit. `roles` weighs what they say against a column's numbers and its neighbours.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError
from biomasa.reading.cells import TOTAL_LABEL, Cell, text_of


@dataclass(frozen=True)
class TableKind:
    """A kind of table that the program reads: the roles of its columns, and their headings."""

    # For a role, the words that head it in English and in Spanish.
    words: Mapping[str, tuple[str, str]]
    # The role of the column that names a row, such as "year". None if no column does.
    key: str | None
    # The roles of the columns, from the left, when there is no header.
    default_order: Sequence[str]
    max_rows: int
    # The code of the error for more rows than that.
    too_many_code: str
    # For a role, a pattern of whole headings that other programs use, without their spaces.
    codes: Mapping[str, str] = field(default_factory=dict)
    # The roles that the user may give to a column of labels.
    label_roles: Sequence[str] = ()

    @property
    def is_yearly(self) -> bool:
        return self.key == "year"

    def too_many_rows(self) -> InputError:
        return InputError(self.too_many_code, limit=self.max_rows)

    def words_for(self, role: str) -> list[str]:
        """The words that head a role, in both languages."""
        return " ".join(self.words[role]).split()

    @cached_property
    def _role_by_word(self) -> dict[str, str]:
        """A word of two roles is for the first."""
        return {word: role for role in reversed([*self.words]) for word in self.words_for(role)}

    def role_of(self, heading: Cell) -> str | None:
        """The role that a heading names: by another program's code, else by its first known word.

        "Catch rate" and "Catch per day" name an index, and "Catch CV" names no role.
        """
        text = text_of(heading)
        if is_derived(text):
            return None
        words = words_of(text).split()
        for role, pattern in self.codes.items():
            if re.fullmatch(pattern, "".join(words)):
                return role
        first_role = self._first_role(words)
        is_effort = first_role == "effort" and "cpue" not in words
        if "index" in self.words and _INDEX.search(words_of(text)) and not is_effort:
            return "index"
        return first_role

    def _first_role(self, words: list[str]) -> str | None:
        for word in words:
            if word in self._role_by_word:
                return self._role_by_word[word]
        return None

    def is_spanish(self, heading: Cell) -> bool:
        """Whether the heading has a word that names a role in Spanish only."""
        words = set(plain(text_of(heading)[:_MAX_HEADING]).split())
        for english, spanish in self.words.values():
            if words & (set(spanish.split()) - set(english.split())):
                return True
        return False


# A stock's yearly data.
YEARLY = TableKind(
    words={
        "year": ("year years yr season date", "ano anio anos anyo agno temporada fecha"),
        "catch": (
            "catch catches yield landings landing capture removals",
            "captura capturas desembarque desembarques desembarco desembarcos",
        ),
        "effort": ("effort", "esfuerzo esforco esforzo"),
        "index": ("cpue index survey", "indice"),
    },
    # SPiCT's, CMSY's, RAM Legacy's and ICES's.
    codes={
        "year": "time[cie]?[0-9]*|tsyear",
        "catch": "obsc|ct|t[cl](best)?(mt|e00)?",
        "effort": "obse",
        "index": "obsi[0-9]*|bt|stocksize|tb(best)?(mt)?",
    },
    # Rows that add up to their year, and rows of different series.
    label_roles=("parts", "series"),
    key="year",
    default_order=("year", "catch", "effort"),
    # Room for months, or for a row for every series and year.
    max_rows=20 * MAX_YEARS,
    too_many_code="too_many_stock_rows",
)

# Time

YEAR_HEADINGS = {*YEARLY.words_for("year"), "tsyear"}
TIME = re.compile(r"years?|yr|season|date|time|anio|anyo|anos?|temporada|fecha|tiempo")
PART_OF_YEAR = re.compile(
    r"q|qtr|quarter|month|mon|semester|half( year)?|season|period|week|day"
    r"|trim|trimestre|mes|semestre|cuatrimestre|periodo|temporada|estacion|semana|dia"
)
_WHOLE_YEAR_LABEL = re.compile(r"(?i)(annual|anual|all|todos?|todas|year|a[nñ]o|tot)\b")

# Catch

RARE_CATCH = re.compile(r"\b(capture|removals)\b")
LANDINGS = re.compile(r"landing|desembar|^tl\b")
DISCARDS = re.compile(r"discard|descarte")
# What may be caught, and not what was.
QUOTA = re.compile(
    r"\b(tacs?|tacc|quotas?|cuotas?|advice|advised|recommended|recomendad[ao]|recomendacion|agreed"
    r"|allowable|allowed|permitida|abc|acl|ofl|cmp|cba|cupo|limit|limite|target|forecast)\b"
)
# Matched against the whole heading, brackets and all.
MONEY = re.compile(
    r"(?i)[$€£¥]|\b(landed|landings?|catch|ex vessel|market|total) value\b|\bvalor (de|total|com)"
    r"|\b(prices?|precios?|revenues?|income|ingresos?|costs?|costes?|costos?|profit|earnings"
    r"|importe|ventas?|sales|usd|eur|euros?|gbp|dollars?|dolares|mxn|clp|nok|aud|cad|nzd)\b"
)
# Amounts of fish that are not the whole catch, and no index either.
BESIDE_CATCH = re.compile(rf"{DISCARDS.pattern}|bycatch|\bibc\b|{QUOTA.pattern}")
# Two headings with these words are two statements of one catch, unless they speak of a part.
VERSION = re.compile(
    r"\b(nominal|estimated?|estimates|estimad[ao]|estimacion|official|oficial|reported|declarada"
    r"|reconstructed|reconstruida|revised|revisada|corrected|corregida|adjusted|ajustada|original"
    r"|raw|raised|old|new|previous|updated|preliminary|provisional|final|best|ices|fao|wg|v[0-9])\b"
)
PART_OF_CATCH = re.compile(rf"{DISCARDS.pattern}|bycatch|unreported|unallocated|illegal|iuu|misrep")
# Gears and sectors. They divide a catch, where the names of species or areas may be of stocks.
FLEET = re.compile(
    r"trawl|line|seine|gill|nets?\b|traps?\b|pots?\b|hook|dredge|troll|bait|pole|fleet|fishery|gear"
    r"|commercial|recreational|sport|artisanal|industrial|foreign|domestic|inshore|offshore"
    r"|arrastre|palangre|cerco|enmalle|nasas?\b|flota|arte|comercial|deportiv|pesqueria"
    r"|\b(ll|ps|bb|gn|tr|hl|otb|f)[0-9]*\b"
)
WEIGHT = re.compile(
    r"\b(t|mt|tm|tons|tonnes?|tonnage|toneladas?|kg|kilos|lbs?|pounds|weight|peso)\b"
)
# What effort is counted in.
EFFORT_UNIT = re.compile(
    r"\b(days|hours|hooks|trips|sets|boats|vessels|fishers|fishermen|dias|horas|anzuelos|viajes"
    r"|mareas|barcos|embarcaciones|pescadores|eff|efforts|aufwand|sforzo|innsats)\b"
)
TOTAL = re.compile(r"\b(total|all|sum|suma)\b")
# Words that leave a catch a catch, and an effort an effort.
NEUTRAL_WORD = re.compile(
    "total|annual|yearly|nominal|commercial|reported|observed|obs|fishing|in|of|t|kg|mt|tons|tonnes"
    "|days|hours|anual|totales|comercial|pesquero|pesca|de|en|toneladas|dias|horas"
)

# Indices of abundance, and what looks like them

_INDEX = re.compile(
    "cpue|index|indice|survey|lpue"
    r"|(catch|captura)s? (rate|effort|esfuerzo|(\w+ )?(per|por) (?!year|yr|ano|annum))"
)
# Other things that have an index.
_NOT_ABUNDANCE = (
    "nao|enso|oni|pdo|amo|soi|mei|nino|sst|climate|climatico|upwelling|afloramiento|surgencia"
    "|price|precios?|condition|condicion|gonadosomatic|gonadosomatico"
)
# An error, a limit or a fitted value of some measure, the effort that a survey took, or an index of
# something else.
_DERIVED = re.compile(
    r"\b(cv|se|sd|stderr|std|ee|error|var|variance|ci|ic|[lu]c[li]|lwr|upr|lower|upper|inferior"
    r"|superior|low|high|lo|hi|expected|predicted|fitted|esperad[ao]|residual|log|ln)\b"
    r"|\b(stdev|stddev|rse|pred|resid|residuals|[lu]9[05]|[qp](025|05|95|975))\b"
    r"|(survey|index|indice)( of| de| del)? (effort|esfuerzo)"
    rf"|\b({_NOT_ABUNDANCE}) index|(index|indice)( of| de| del)? ({_NOT_ABUNDANCE})\b"
)
# "SE Alaska", "Lower Bay" and "High seas" are places, where "Lower limit" and "SE index" are not.
_PLACE = re.compile(
    r"\b(se|w|lower|upper|low|high|inferior|superior) (?!bound|limit|lim\b|conf|cred|quant|quart"
    r"|perc|est|val|interval|range|end\b|error|log|mean|media|del\b|for\b|the\b|[cl]pue|ind|surv"
    r"|catch|captura|landing|effort|esfuerzo|biom|abund|stock|ssb|recru|reclu|fishing|tbiom)"
    r"(?=[a-z]{3})"
)
QUALIFIER = re.compile(r"\b(se|w|lower|upper|low|high|inferior|superior)\b")
ERROR = re.compile(r"\b(cv|se|sd|ee|stderr|std|stdev|stddev|rse|error|errors|errores|sigma)\b")
# Plainly no measure of the stock's size.
SURROUNDINGS = re.compile(rf"\b({_NOT_ABUNDANCE}|temp|temperature|temperatura|rain\w*|wind)\b")
# A weight; or an error that is run into its index's name, as in cpueCV, or written with points.
_WEIGHT_OR_ERROR = re.compile(
    r"\b(weights?|wt|w|pesos?|ponderacion|cv|se|sd)\b"
    r"|(pue|index|indice|survey) ?[0-9]* ?(cv|se|sd|ee|de|sigma)$"
    r"|^(cv|se|sd)([cl]pue|index|indice|survey)|\b(c v|s e|s d|e e|d e)$"
)
_SAMPLING = (
    "hauls|tows|stations|samples|lances|estaciones|muestras|swept|coverage|cobertura|length|talla"
    "|depth|profundidad|temperature|temperatura|salinity|salinidad|month|mes|date|fecha|timing"
)
_STATISTIC = "min|max|minimum|maximum|minimo|maximo|sem|fit|hat|smoothed|anomaly|anomalia|change"
# "Survey depth", "Number of hauls", "CPUE max" and "CPUE 97.5%" describe an index.
DESCRIBES_INDEX = re.compile(
    rf"\b({_SAMPLING}|{_STATISTIC})$|^(n|no|num|number|numero)( of| de)? ({_SAMPLING})\b"
    r"|\b(2 5|97 5)$"
)
# These head a true index about as often as not.
MAY_DESCRIBE_INDEX = re.compile(r"\b(day|dia|vessel|barco)$|recruit|recluta")
# What tells apart the members of a family: index1 and index2, CPUE and CPUE B.
SERIAL_MARK = re.compile(r"[0-9]+|[a-h]")

# The results of another assessment

# Whole headings, without their spaces, of estimates of biomass. The most fitting is first.
MODELLED_BIOMASS = ("stocksize", "tbbest", "tbbestmt", "tb", "tbmt", "ssb")
FISHING_RATE = re.compile(
    r"pressure|mortalit|mortalidad|harvest|exploitation|explotacion|\bratio\b|msy"
    r"|^(f|fbar|er|u)(best)?$"
)

# The columns of a table in long form, which has a row for every series and year

VALUE_COLUMN = re.compile("(ts|obs )?value|values|valor|obs|data|dato|quantity|cantidad|amount")
UNIT_COLUMN = re.compile(r"(\w+ )?(units?|unidad|unidades)( \w+)?")
SERIES_COLUMN = re.compile(r"\b(fleet|gear|fishery|series?|variable|flota|arte|pesqueria|tsid)\b")
STOCK_COLUMN = re.compile(r"stock|species|poblacion|especie|assessid")
SOURCE_COLUMN = re.compile(
    "(survey|index|indice|campana|crucero)( name| id)?|vessel|barco|buque|river|rio|population"
    "|source|fuente"
)
# Numbers under these headings are names.
CODE_COLUMN = re.compile(
    f"({STOCK_COLUMN.pattern}|area|subarea|zone|zona|region|division) ?(id|code)?"
)
# Matched against the whole heading: "Area (Code)".
CODE = re.compile(r"\b(code|codigo|id)$")
# What R and pandas call a column that had no name.
UNNAMED_COLUMN = re.compile(r"|x|x? ?[0-9]+|unnamed [0-9]+")

# Units

_TONNES = "t|mt|tm|(metric )?ton(ne)?s?|toneladas?"
_UNIT_SPELLINGS = {
    "t": _TONNES,
    "1000 t": f"kt|(1 ?000|000s?|thousands?( of)?|mil|miles de) ?({_TONNES})",
    "kg": "kgs?|kilos?|kilogram(me|o)?s",
    "lb": "lbs?|pounds|libras",
    "numbers": "numbers?|numeros?|individuals|individuos",
    "days": "days?|dias?",
    "hours": "h|hrs?|hours?|horas?",
    "hooks": "hooks|anzuelos",
    "trips": "trips|viajes|mareas",
}
# A unit that is not in brackets, as in "CPUE kg per day" or "CPUE_t_day", ends the heading.
TRAILING_UNIT = re.compile(r" (per|por|kg|t|mt|tons?|tonnes|lbs?|g|ind)\b.*")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Characters beyond these are not searched for words.
_MAX_HEADING = 200


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: ``CatchTons`` is "catch tons"."""
    word_boundary = r"(?<=[a-z]{3})(?=[A-Z][a-z])|(?<=[A-Za-z]{4})(?=[0-9])"
    text = re.sub(word_boundary, " ", without_accents(text))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def is_whole_year_label(text: str) -> bool:
    """Whether, in a column of periods, it stands for all of them."""
    return bool(TOTAL_LABEL.match(text) or _WHOLE_YEAR_LABEL.match(text))


def unit_of(heading: str) -> str:
    """What a heading has in brackets, if anything."""
    brackets = _BRACKETS.search(heading)
    return brackets[1].strip() if brackets else ""


def without_unit(heading: str) -> str:
    """A heading less what it has in brackets."""
    return _BRACKETS.sub("", heading).strip()


@lru_cache(maxsize=4096)
def words_of(heading: str) -> str:
    """A heading's plain words, less the unit: ``Captura (t)`` is "captura"."""
    return plain(_BRACKETS.sub(" ", heading[:_MAX_HEADING]))


def code_of(heading: str) -> str:
    """A heading's plain words run together, as other programs' codes are compared."""
    return words_of(heading).replace(" ", "")


def matching_headings(headings: Sequence[str], name: str) -> list[int]:
    """The positions of the headings that a name typed by the user means.

    The very spelling is tried first, then any spelling, and then any spelling without the unit.
    """
    for spell in (str.strip, plain, lambda text: plain(without_unit(text))):
        spelled_name = spell(name)
        matches = [i for i, text in enumerate(headings) if text and spell(text) == spelled_name]
        if matches:
            return matches
    return []


def is_exact_heading(heading: str, role: str) -> bool:
    """Whether it is a word for a yearly role and nothing more, a unit or "total" aside."""
    if re.fullmatch(YEARLY.codes[role], code_of(heading)):
        return True
    total_or_unit = r"^total | total\b| (t|kg|mt|tons|tonnes|toneladas)$"
    return re.sub(total_or_unit, "", words_of(heading)) in YEARLY.words_for(role)


@lru_cache(maxsize=4096)
def is_derived(heading: str) -> bool:
    """Whether it heads something about a measure, such as its error, and not the measure."""
    return _DERIVED.search(_PLACE.sub("", words_of(heading))) is not None


@lru_cache(maxsize=4096)
def could_head_index(heading: str) -> bool:
    """False for a CV, an error, a limit or a weight, also when only the brackets say so."""
    spellings = [
        _PLACE.sub("", text) for text in (plain(heading[:_MAX_HEADING]), words_of(heading))
    ]
    return not any(_DERIVED.search(text) or _WEIGHT_OR_ERROR.search(text) for text in spellings)


def is_error_of(heading: str, index_name: str) -> bool:
    """Whether it heads the yearly standard errors of that index: NAME_se or NAME_cv."""
    return code_of(index_name) in subjects_of_error(heading)


def subjects_of_error(heading: str) -> list[str]:
    """The `code_of` every index whose yearly standard errors it could head."""
    code = code_of(heading)
    subjects = []
    if code.endswith(("se", "cv", "ee")):
        subjects.append(code[:-2])
    if code.startswith(("se", "cv")):
        subjects.append(code[2:])
    return subjects


def is_money(heading: str) -> bool:
    return bool(MONEY.search(heading[:_MAX_HEADING]) or MONEY.search(plain(heading[:_MAX_HEADING])))


def role_in_title(title: str) -> str | None:
    """What a file's name, a sheet's name or a caption says that a table holds, if only one thing.

    The role of errors is "se".
    """
    # JABBA's files are called catchBET, cpueBET and seBET.
    words = words_of(re.sub("(?<=[a-z])(?=[A-Z])", " ", title[:_MAX_HEADING]))
    if ERROR.search(_PLACE.sub("", words)) or re.match(r"(se|cv)[_-]?[A-Z]{2}", title):
        return "se"
    roles = {YEARLY.role_of(word) for word in words.split()} - {None, "year"}
    if {"indices", "surveys", "abundance", "abundancia"} & set(words.split()):
        roles.add("index")
    if {"per", "por", "rate", "rates"} & set(words.split()) and "catch" in roles:
        return "index"
    return roles.pop() if len(roles) == 1 else None


def is_title_of_errors(title: str) -> bool:
    """Whether a sheet's name says that it holds the errors of indices."""
    return bool({"se", "cv", "ee"} & set(words_of(title).split()))


def known_unit(heading: str, unit: str) -> str | None:
    """The unit in one spelling, if it is plainly a unit: brackets may also hold a fleet's name.

    Without a `unit`, the heading's last word may be one.
    """
    text = plain(unit)
    if not text and (last_word := re.search(r"\b(t|kg|lbs?|tonnes|tons)$", words_of(heading))):
        text = last_word[0]
    for name, spellings in _UNIT_SPELLINGS.items():
        if re.fullmatch(spellings, text):
            return name
    return None
