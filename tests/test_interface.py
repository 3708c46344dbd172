"""The public interface, a fact a line. ``python -m tests.test_interface`` records additions."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import biomasa
from biomasa.cli.main import ALL_COMMANDS, main
from biomasa.commands.table import declared
from biomasa.menu.table import ENTRIES

RECORD = Path(__file__).resolve().with_name("interface.txt")
SMALL = "--chains 8 --warmup 30 --draws 30 --seed 1"
RUNS = [
    "examples",
    "fit tuna --start K=160 --test B0=K",
    "fit tuna --bootstrap 20 --profile MSY --retro 1 --hindcast 1 --seed 1"
    " --project 2 --catches 100 --efforts 20 --fmsy 1",
    "fit stocks --by stock",
    "fit tuna --compare",
    "assess tuna --resilience high --depletion 1950=0.3:0.9 --project 2 --catches 100 --seed 1",
    "assess tuna --catch-only --depletion 1950=0.3:0.9 --prior K=3000 --prior r=0.3"
    " --prior sigma=0.1 --seed 1",
    "advise surveys --last-advice 90 --intermediate-catch 80 --seed 1",
    "advise surveys --rule rb",
    "advise tuna --method fit --bootstrap 20 --rule albacore --seed 1",
    "evaluate surveys --simulations 4 --years 3 --rules ices,rb --stress msy=0.8 --seed 1",
    "evaluate tuna --method fit --bootstrap 20 --simulations 4 --years 3 --rules ices"
    " --tune green=0.6 --seed 1",
    "simulate tuna --noise 0.1 --seed 1",
    "simulate --students 1 --out class --seed 1",
    "kalman regulate tuna",
    "kalman simulate --seed 1",
    "kalman filter deviations",
    "kalman identify deviations --sequential --tolerance 0.001",
    "kalman noise deviations",
    "kalman covariance",
    "kalman delay",
    "ifd areas --effort 200",
    f"cushing mackerel {SMALL}",
    f"cushing mackerel --compare {SMALL}",
]


def arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = position if argument.kind is argument.POSITIONAL_OR_KEYWORD else "keyword"
        default = getattr(argument.default, "__name__", repr(argument.default))
        optional = "" if argument.default is argument.empty else f"={default}"
        yield f"python {name} {place} {argument.name}{optional}"


def python():
    yield from (f"python biomasa.{name}" for name in biomasa.__all__)
    yield from arguments("load", biomasa.load)
    for package in ("production", "regulator", "allocation", "recruitment", "management"):
        module = getattr(biomasa, package)
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or name in ("Series", "Index"):
                yield from arguments(f"{package}.{name}", thing)
            if dataclasses.is_dataclass(thing):
                members = {*vars(thing), *(field.name for field in dataclasses.fields(thing))}
                yield from (f"python {package}.{name}.{m}" for m in members if m[0] != "_")


def flags():
    for name in ALL_COMMANDS:
        for option in declared(name, ALL_COMMANDS).options:
            value = " VALUE" if option.metavar else ""
            yield f"flag {name or 'menu'}: {option.flag}{value}"


def words():
    for entry in ENTRIES.values():
        yield from (f"menu {entry.name}: {name}" for name in (*entry.names, entry.number) if name)


def keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def json_keys():
    for line in RUNS:
        out = io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
            main([*line.split(), "--json"])
        name = max((name for name in ALL_COMMANDS if line.startswith(name)), key=len)
        yield from (f"json {name}: {path[1:]}" for path in keys(json.loads(out.getvalue())))


def interface():
    return {*python(), *flags(), *words(), *json_keys()}


def test_nothing_public_is_lost_or_unrecorded(short_runs):
    recorded, present = set(RECORD.read_text().splitlines()), interface()
    assert sorted(recorded - present) == [], "users rely on these"
    assert sorted(present - recorded) == [], "run python -m tests.test_interface"


if __name__ == "__main__":
    known = RECORD.read_text().splitlines() if RECORD.exists() else []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        RECORD.write_text("".join(f"{line}\n" for line in sorted({*known, *interface()})))
