"""The keywords that options and menu words take, in English and Spanish."""

from __future__ import annotations

# Where a keyword has several Spanish forms, the first is the one offered.
_ENGLISH_BY_SPANISH = {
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
    "combinar": "pool",
    "nivel": "level",
    "retardos": "lags",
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
    "ninguna": "none",
    "nuevo": "new",
    "nueva": "new",
    "calificar": "mark",
    "corregir": "mark",
    "practica": "lab",
    "reemplazar": "replace",
    "semilla": "seed",
    "poblacion": "stock",
    "equipos": "teams",
    "agotada": "depleted",
    "recuperacion": "recovering",
    "sana": "healthy",
    "incipiente": "developing",
    "resiliencia": "resilience",
    "agotamiento": "depletion",
    "explotacion": "exploitation",
    "priori": "prior",
    "solo-captura": "catch-only",
    "muestras": "draws",
    "pasos": "steps",
    "regimen": "regime",
    "covariable": "covariate",
    "robusto": "robust",
    "no-robusto": "no-robust",
    "deriva": "creep",
    "pesca": "fishing",
    "proceso": "process",
    "productividad": "productivity",
    "estaciones": "seasons",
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
    "orden": "order",
    "periodo": "period",
    "como-impreso": "as-printed",
    "secuencial": "sequential",
    "tesis": "thesis",
    "regulador": "regulator",
    "reparto": "allocation",
    "reclutamiento": "recruitment",
    "tabla": "table",
    "misma-unidad": "same-unit",
    "exacto": "exact",
    "voraz": "greedy",
    "gravedad": "gravity",
}
# The numbers of harvest control rules, each with its English and Spanish names. The catalogue's
# ``rule_key_...`` are those offered. `management.presets` settles "limit" and "percentile".
_RULE_NUMBER_NAMES = {
    "top": ("target", "objetivo"),
    "trigger": ("trigger", "umbral", "btrigger"),
    "limit": ("limit", "limite", "blim"),
    "foot": ("ramp-start", "inicio-rampa"),
    "floor": ("min-f", "f-minima"),
    "closure": ("closure", "cierre"),
    "percentile": ("percentile", "percentil"),
    "down": ("max-fall", "reduccion-maxima"),
    "up": ("max-rise", "aumento-maximo"),
    "maximum": ("max-catch", "captura-maxima"),
    "hold": ("years", "años", "anos"),
    "weight": ("weight", "peso"),
    "recent": ("recent", "recientes"),
    "earlier": ("earlier", "anteriores"),
    "multiplier": ("multiplier", "multiplicador"),
    "buffer": ("buffer", "margen"),
    "harvest_rate": ("harvest-rate", "tasa-explotacion"),
    "amount": ("amount", "cantidad"),
}


def plain_lowercase(text: str) -> str:
    """In lower case and without accents."""
    return text.strip().lower().translate(str.maketrans("áéíóú", "aeiou"))


def english_keyword(text: str) -> str:
    """A keyword in English and lower case, however it was typed."""
    keyword = plain_lowercase(text)
    return _ENGLISH_BY_SPANISH.get(keyword, keyword)


def rule_number(typed_name: str) -> str:
    """The program's name for a number of a harvest control rule: "top" for "Target"."""
    keyword = plain_lowercase(typed_name).replace("_", "-")
    for name, keywords in _RULE_NUMBER_NAMES.items():
        if keyword in keywords:
            return name
    return keyword.replace("-", "_")


def localised_keyword(keyword: str, language: str) -> str:
    """An English keyword, with any "=" after it, as this language types it."""
    if language != "es":
        return keyword
    name, equals, _ = keyword.partition("=")
    for spanish, english in _ENGLISH_BY_SPANISH.items():
        if english == name:
            return spanish + equals
    return name + equals
