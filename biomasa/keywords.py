"""The keywords that options and menu words take, in English and Spanish."""

from __future__ import annotations

# Spanish for the keywords that options and menu words take. The first of each is the one offered.
_KEYWORDS = {
    "constante": "constant",
    "constantes": "constant",
    "proporcional": "proportional",
    "proporcionales": "proportional",
    "lognormal": "lognormal",
    "lognormales": "lognormal",
    "general": "general",
    "generalizado": "general",
    "esfuerzo": "effort",
    "captura": "catch",
    "biomasa": "biomass",
    "produccion": "production",
    "equilibrio": "equilibrium",
    "residuos": "residuals",
    "trimestres": "quarters",
    "inicio": "start",
    "media": "mean",
    "final": "end",
    "capturas": "catches",
    "esfuerzos": "efforts",
    "indice": "index",
    "momento": "timing",
    "peso": "weight",
    "pesos": "weights",
    "absoluto": "absolute",
    "habituales": "usual",
    "nivel": "level",
    "nombre": "name",
    "unidad": "unit",
    "ruido": "noise",
    "objetivo": "target",
    "cambio-maximo": "max-change",
    "varianzas": "variances",
    "adaptativo": "adaptive",
    "por": "by",
    "todo": "all",
    "todas": "all",
    "nada": "none",
    "ninguno": "none",
    "nuevo": "new",
    "reemplazar": "replace",
    "semilla": "seed",
    "resiliencia": "resilience",
    "agotamiento": "depletion",
    "priori": "prior",
    "solo-captura": "catch-only",
    "muestras": "draws",
    "pesca": "fishing",
    "proceso": "process",
    "proyeccion": "projection",
    "regla": "rule",
    "reglas": "rules",
    "simulaciones": "simulations",
    "años": "years",
    "anos": "years",
    "ultima-recomendacion": "last-advice",
    "calibrar": "tune",
    "plan-capturas": "catch-plan",
    "plan-esfuerzos": "effort-plan",
    "hoja": "sheet",
    "columnas": "columns",
    "figuras": "figures",
    "pausas": "step",
    "metodo": "method",
    "modelo": "model",
    "estudiantes": "students",
    "precio": "price",
    "detalles": "details",
    "regular": "regulate",
    "simular": "simulate",
    "filtrar": "filter",
    "identificar": "identify",
    "covarianza": "covariance",
    "retardo": "delay",
    "tesis": "thesis",
    "exacto": "exact",
    "voraz": "greedy",
    "gravedad": "gravity",
}


def plain_lowercase(text: str) -> str:
    """In lower case and without accents."""
    return text.strip().lower().translate(str.maketrans("áéíóú", "aeiou"))


def english_keyword(text: str) -> str:
    """A keyword in English and lower case, however it was typed."""
    return _KEYWORDS.get(plain_lowercase(text), plain_lowercase(text))


def localised_keyword(offer: str, language: str) -> str:
    """A keyword, with any "=" after it, as this language types it."""
    name, equals, _ = offer.partition("=")
    spanish = (word for word, english in _KEYWORDS.items() if english == name)
    return next(spanish, name) + equals if language == "es" else offer
