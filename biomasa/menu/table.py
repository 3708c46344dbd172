"""The one table of the menu's entries, which feeds dispatch, help and completion."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from biomasa.commands.table import COMMANDS
from biomasa.files import examples
from biomasa.menu import (
    analyses,
    by_eye,
    choices,
    command_words,
    data,
    game,
    guide,
    loop,
    plots,
    saving,
)
from biomasa.menu import starting_values as starts
from biomasa.menu.choices import NAMED
from biomasa.menu.command_words import CommandWord
from biomasa.menu.session import Dialogue, MenuEntry
from biomasa.options.game import GAME
from biomasa.options.shared import SCENARIOS
from biomasa.production.least_squares.settings import CONDITIONS, ERRORS, OBJECTIVES
from biomasa.production.parameters import PARAMETERS

_FILE = ["FILE"]


def _on_state(
    word: CommandWord,
    other_names: Sequence[str],
    example: str = "",
    number: int | None = None,
    dialogue: Dialogue | None = None,
) -> MenuEntry:
    """A command that works on the menu's data, choices and estimate."""
    names = (word.word, *other_names)
    return MenuEntry(names, word, example, word.offers, number, dialogue, flags=word.flags)


def _other_command(names: tuple[str, ...], example: str = "") -> MenuEntry:
    """A command that borrows only the loaded data. Its help is the command line's."""
    return MenuEntry(
        names,
        partial(command_words.run_other_command, names[0]),
        example,
        partial(command_words.other_command_offers, names[0]),
        explain=partial(command_words.explain_other_command, names[0]),
    )


_LISTED = (
    # Data
    MenuEntry(("load", "cargar", "leer"), data.load, "tuna", _FILE),
    MenuEntry(("data", "datos"), data.data_word, "1960 244.331 35.841", ["new"]),
    _other_command(("inspect", "inspeccionar")),
    MenuEntry(("indices", "indices"), data.indices, "", ["weight=", "timing=", "absolute"]),
    _other_command(("examples", "ejemplos")),
    # The model
    MenuEntry(
        ("model", "modelo"),
        choices.model,
        "general",
        ["schaefer", "fox", "general"],
        number=1,
        dialogue=choices.model_dialogue,
    ),
    MenuEntry(("errors", "errores"), choices.errors, "proportional ar 3", [*ERRORS, "ar"]),
    MenuEntry(
        ("condition", "condicionar"),
        choices.condition,
        "catch",
        [*CONDITIONS, "max-f=", "penalty="],
    ),
    MenuEntry(("objective", "objetivo"), choices.objective, "lav", OBJECTIVES),
    MenuEntry(("fix", "fijar"), choices.fix, "B0/K=1", [*NAMED, "none"]),
    MenuEntry(("bounds", "cotas"), choices.bounds, "K=100:500", [*NAMED, "none"]),
    # Starting values
    MenuEntry(
        ("set", "parametros", "parameters"),
        starts.set_parameters,
        "B0=150 K=160 MSY=185 q=0.07",
        NAMED,
        number=2,
        dialogue=starts.set_dialogue,
    ),
    MenuEntry(
        ("approximate", "lineal", "aproximar"),
        starts.approximate,
        number=3,
        dialogue=starts.approximate,
    ),
    MenuEntry(
        ("search", "aleatoria", "buscar"),
        starts.search,
        "500 K=100,200 q=0.001,0.1 seed=1",
        [*NAMED, "details"],
        number=4,
        dialogue=starts.search_dialogue,
    ),
    MenuEntry(("scan", "barrido"), starts.scan, "n=0.4,0.6,1.6", ["n="]),
    _on_state(by_eye.EXPLORE, ["explorar"]),
    _on_state(by_eye.VARY, ["variar"], "K=100,200,400"),
    # Estimates
    _on_state(command_words.FIT, ["estimar", "ajustar"], number=5, dialogue=analyses.fit_dialogue),
    _on_state(command_words.ASSESS, ["evaluar"], "r=0.2:0.8 B0/K=0.6:1 seed=1"),
    _on_state(command_words.STOCKS, ["poblaciones"], "stocks by=stock"),
    # Analyses of the current estimate
    MenuEntry(
        ("test", "prueba", "probar"),
        analyses.test,
        "B0=K, n=1",
        NAMED,
        number=8,
        dialogue=analyses.test_dialogue,
    ),
    MenuEntry(("diagnose", "diagnostico", "diagnosticar"), analyses.diagnose, "20", ["lags="]),
    MenuEntry(("bootstrap", "remuestrear"), analyses.bootstrap, "500 seed=1", ["seed=", "level="]),
    MenuEntry(
        ("profile", "perfil"), analyses.profile, "MSY", [*PARAMETERS, "B0/K", "B/Bmsy", "F/Fmsy"]
    ),
    MenuEntry(("retro", "retro", "retrospectivo", "retrospective"), analyses.retro, "5"),
    MenuEntry(("hindcast", "validar"), analyses.hindcast, "5"),
    MenuEntry(("compare", "comparar"), analyses.compare, "", ["usual", "pool"]),
    MenuEntry(
        ("project", "proyectar"),
        analyses.project,
        "10 catches=150,180,200",
        [f"{option.flag.removeprefix('--')}=" for option in SCENARIOS],
    ),
    # Pictures of the stock
    _on_state(command_words.SIMULATE, ["simular"], number=6, dialogue=plots.simulate_dialogue),
    MenuEntry(
        ("plot", "grafica", "graficar", "grafico"), plots.plot, "biomass", [*plots.CHARTS, "all"]
    ),
    MenuEntry(("kobe", "kobe"), plots.kobe),
    # Advice
    _on_state(command_words.ADVISE, ["aconsejar"], "albacore last-advice=150"),
    _on_state(command_words.EVALUATE, ["ensayar"], "ices,fmsy=0.8 simulations=20 years=10"),
    _on_state(command_words.REGULATE, ["regular"], "max-change=15%"),
    # Other methods
    _other_command(("kalman", "kalman"), "covariance"),
    _other_command(("ifd", "ifd", "repartir"), "areas effort=200"),
    _other_command(("cushing", "cushing", "reclutamiento"), "mackerel"),
    _other_command(("class", "clase"), "new roster lab=1 out=week1"),
    _other_command(("reproduce", "reproducir"), "thesis table=5.1.4"),
    # The game
    MenuEntry(
        ("play", "jugar"),
        game.play,
        "years=10 seed=1",
        [f"{option.name}=" for option in GAME],
        flags=lambda: GAME,
    ),
    MenuEntry(("fish", "pescar"), game.fish, "120 years=5", ["years="]),
    MenuEntry(("reveal", "revelar"), game.reveal, "", ["details"]),
    # The session
    MenuEntry(("report", "informe"), saving.report_word, "report.html", _FILE),
    MenuEntry(("export", "exportar"), saving.export, "results", _FILE),
    MenuEntry(("save", "guardar", "grabar"), saving.save, "analysis.txt", _FILE),
    MenuEntry(
        ("run", "ejecutar"), loop.run, "lab4", lambda line: [*examples.scripts(), "step", "FILE"]
    ),
    MenuEntry(("help", "ayuda"), guide.help_word, "fit"),
    MenuEntry(("undo", "deshacer"), game.undo),
    MenuEntry(
        ("quit", "fin", "exit", "salir"), saving.quit_word, number=7, dialogue=saving.quit_word
    ),
)


def _all_entries() -> dict[str, MenuEntry]:
    """A command that is not listed is a word all the same, with one name for both languages."""
    entries = {entry.name: entry for entry in _LISTED}
    for command_name in COMMANDS:
        word = command_name.split()[0]
        if word not in entries:
            entries[word] = _other_command((word, word))
    return entries


ENTRIES = _all_entries()
