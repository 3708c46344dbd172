"""Every option of every command has an effect, is refused, or is named in a warning.

And it does the same in the menu, as ``name=value`` on the loaded data.
"""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import biomasa
from biomasa.cli.main import ALL_COMMANDS, main
from biomasa.commands.command import OUTPUT
from biomasa.commands.table import declared
from biomasa.menu.completion import completions
from biomasa.menu.table import ENTRIES
from biomasa.options.quoting import quoted
from biomasa.options.shared import READING

SHORT_LOOP = ["--simulations", "8", "--years", "6", "--rules", "ices,rb"]
SHORT_CHAINS = ["--chains", "4", "--warmup", "6", "--draws", "8"]
FIT = ["--method", "fit", "--bootstrap", "20"]
# Each command, in every mode that gives its options another meaning.
MODES = {
    "menu": ["", "indices.csv"],
    "run": ["run", "script.txt"],
    "play": ["play"],
    "examples": ["examples"],
    "inspect": ["inspect", "indices.csv"],
    "fit on effort": ["fit", "effort.csv"],
    "fit on catch": ["fit", "indices.csv"],
    "assess": ["assess", "indices.csv"],
    "assess catch alone": ["assess", "indices.csv", "--catch-only", "--depletion", "1930=0.2:0.6"],
    "assess on effort": ["assess", "effort.csv"],
    "advise": ["advise", "indices.csv"],
    "advise by fit": ["advise", "indices.csv", *FIT],
    "advise by index": ["advise", "indices.csv", "--rule", "rb"],
    "evaluate": ["evaluate", "indices.csv", *SHORT_LOOP],
    "evaluate by fit": ["evaluate", "effort.csv", *FIT, *SHORT_LOOP],
    "simulate": ["simulate", "effort.csv"],
    "vary": ["vary", "effort.csv", "--values", "MSY=30,40"],
    "regulate": ["kalman regulate", "effort.csv"],
    "loop": ["kalman simulate"],
    "loop known": ["kalman simulate", "--known"],
    "filter": ["kalman filter", "deviations"],
    "identify": ["kalman identify", "deviations"],
    "identify delay": ["kalman identify", "synthetic", "--tau", "1"],
    "noise": ["kalman noise", "deviations"],
    "covariance": ["kalman covariance"],
    "delay": ["kalman delay"],
    "ifd": ["ifd", "areas", "--effort", "200"],
    "ifd open access": ["ifd", "areas"],
    "cushing": ["cushing", "mackerel", "--alpha-covariates", "temp_lag2", *SHORT_CHAINS],
    "cushing pairs": ["cushing", "pairs.csv", *SHORT_CHAINS],
    "reproduce": ["reproduce", "delay"],
    "class new": ["class new", "roster", "--lab", "1", "--out", "week2"],
    "class mark": ["class mark", "week1"],
}
# A value of each option that ought to change the answer. "COMMAND --flag" goes before "--flag".
VALUES = dict(
    line.strip().split(" = ")
    for line in """
    --a1 = 0.02 | --a2 = -0.002 | --absolute = A | --aggregation-biomass = 5 | --alpha = 0.5
    --alpha-bounds = 0.7,0.8 | --alpha-covariates = temp_lag2@1 | --ar = 1 | --assumed = 2,2,2
    --b = 1.2 | --base-profit = 20 | --beta = -3 | --beta-bounds = -2,-1
    --beta-covariates = temp_lag2 | --bootstrap = 25 | --bounds = MSY=10:20 | --burn-in = 2
    --biomass = 1925=100:200 | --exploitation = 1925=0.2:0.5
    --by = stock | --catch-plan = 20,30 | --catch-sd = 0.2 | --catches = 20 | --chains = 6
    --columns = catch=other | --condition = catch | --config = assess.toml | --copy = copies
    cushing --config = cushing.toml | --cv = A=cv | --decimal = , | --depletion = 1925=0.3:0.5
    --draws = 5000 | cushing --draws = 12 | --effort = 4 | --effort-plan = 100,200
    --effort-step = 0.3 | --efforts = 100 | --encoding = utf-16 | --errors = proportional
    --euler = 0.1 | --every = 0.5 | --feedback = 0.05 | --figures = svg | --fix = B0/K=0.7
    --fmsy = 0.5 | --gain = 0.1 | --handling-time = 0.3 | --harvest-rate = 3 | --hindcast = 1
    --history = 2 | --implementation-sd = 0.3 | --index = B | --index-sd = 0.9 | --indices = B
    --initial = 2 | --initial-mean = 3 | --intermediate-catch = 60 | --jobs = 2 | --lag = 2
    --lags = 3 | --last-advice = 11 | --level = 0.5 | --limit = 0.95 | --max-change = 1%
    --max-f = 0.2 | --max-iterations = 2 | --method = fit | ifd --method = greedy | --min-cv = 0.4
    --model = fox | --multiplier = 0.9 | --name = Cod | --next-year = temp_lag2=25 | --noise = 0.1
    --objective = lav | --order = 2 | --out = folder | --parameters = K=200,MSY=30,q=0.001
    --passes = 2 | --penalty = 50 | --period = 0.5 | --power = 3 | --preset = mackerel_uniform
    --price = 12 | --prior = r=0.1:0.2 | cushing --prior = b0=0.1:0.2 | --priors = priors.csv
    --process-sd = 0.4 | --profile = MSY | --project = 2 | --q = 0.15 | --recruit-age = 1
    --recruitment = ricker | --report = page.html | --resilience = very-low | --retro = 1
    --rho = 0.6 | --rule = 2-over-3 | --rules = fmsy=0.5 | --runs = 3 | --save = saved.csv
    --save-draws = draws.csv | --scenario = fox: --model fox | --scheduler = unused
    --scheme = thesis | --se = se.csv | --seed = 7 | --set = down=0.01,hold=4 | --sheet = 2
    --significance = 0.9 | --simulations = 9 | --start = K=150 | --steps = 7
    --stress = msy=0.5 | --students = 1 | --target = 1.3 | --tau = 0.5 | --test = B0=K
    --timing = A=end | --tolerance = 0.5 | --tune = green=0.5 | --unit = kt | --until = 1
    --variances = 0.3,0.2,0.1 | --warmup = 9 | --weights = A=5 | kalman --weights = 1,9
    --workbook = book.xlsx | --year-weights = A=w | --years = 7 | --values = K=300,500
    --stock = healthy | --control = effort | --teams = X,Y | --lab = 2 | --table = 2
    --regime = 1925 | --covariate = other | --creep = 3% | assess --steps = 2
    advise --steps = 2 | evaluate --steps = 2
    """.strip()
    .replace("\n", "|")
    .split("|")
)
IN_MODE = {
    "fit on catch --condition": "effort",
    "advise by fit --condition": "effort",
    "advise by fit --method": "assess",
    "evaluate by fit --method": "assess",
}
# For a mode of each command: its word in the menu, and the step that gives it an estimate.
IN_MENU = {
    "examples": ("examples", ""),
    "inspect": ("inspect", ""),
    "fit on catch": ("fit", ""),
    "assess": ("assess", ""),
    "advise": ("advise", "assess seed=1"),
    "evaluate by fit": ("evaluate", ""),
    "simulate": ("simulate", "fit"),
    "vary": ("vary", ""),
    "regulate": ("regulate", "fit"),
    "loop": ("kalman simulate", ""),
    "filter": ("kalman filter", ""),
    "identify": ("kalman identify", ""),
    "noise": ("kalman noise", ""),
    "covariance": ("kalman covariance", ""),
    "delay": ("kalman delay", ""),
    "ifd": ("ifd", ""),
    "cushing": ("cushing", ""),
    "reproduce": ("reproduce", ""),
    "class new": ("class new", ""),
    "class mark": ("class mark", ""),
}
SHOWN_ONLY = ("--details", "--name", "--unit", "--step")
BASE_RESULTS = {}


def cases():
    """The options that only choose a file's reading or the output are tried in one mode."""
    common = {option.flag for option in (*OUTPUT, *READING)} - {"--seed"}
    walked = set()
    for mode, (command, *_) in MODES.items():
        for option in declared(command, ALL_COMMANDS).options:
            is_repeat = command in walked and option.flag in common
            if option.is_flag and option.flag != "--json" and not is_repeat:
                yield pytest.param(mode, option, id=f"{mode} {option.flag}")
        walked.add(command)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Synthetic files on halibut's catches."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(1)
    halibut = biomasa.load("halibut").until(1935)
    size, cpue = len(halibut), halibut.catch / halibut.effort

    def write(name, **columns):
        table = io.StringIO()
        rows = np.column_stack([halibut.year, *columns.values()])
        np.savetxt(table, rows, "%.6g", ",", header=",".join(["year", *columns]), comments="")
        (folder / name).write_text(table.getvalue().replace(",A,B", ",index A,index B"))

    noise = rng.lognormal(0, 0.1, (5, size))
    write("effort.csv", catch=halibut.catch, effort=halibut.effort, other=halibut.catch * noise[0])
    write(
        "indices.csv",
        catch=halibut.catch,
        A=1000 * cpue * noise[1],
        B=cpue * noise[2],
        other=halibut.catch * noise[0],
        cv=0.2 * noise[3] ** 4,
        **{"index B_cv": 0.4 * noise[4] ** 4},
        w=noise[4] ** 8,
    )
    write("se.csv", A=0.3 * noise[3] ** 4, B=0.1 * noise[4])
    write("pairs.csv", spawners=100 * cpue, recruits=cpue**0.5 * noise[0], temp_lag2=18 * noise[1])
    (folder / "assess.toml").write_text('model = "fox"\n')
    (folder / "cushing.toml").write_text('recruitment = "ricker"\n')
    (folder / "priors.csv").write_text("stock,r\nnorth,0.1:0.2\n")
    (folder / "script.txt").write_text("load effort.csv\nfit\nbootstrap 20\n")
    main(["class", "new", "roster", "--lab", "1", "--out", str(folder / "week1"), "--seed", "1"])
    return folder


def outcome(cli, command, arguments, as_json):
    """The status, the warnings or the error, and all else that the run gives."""
    before = set(Path().iterdir())
    output = ["--json"] if as_json else []
    done = cli(*command.split(), *arguments, *output, stdin="fit\nbootstrap 5\n")
    result = done.out
    if as_json and done.status != 2:
        # The settings and the warnings may echo an option that changed nothing.
        result = {**json.loads(done.out), "settings": None, "warnings": None}
    return done.status, " ".join(done.err.split()), (result, set(Path().iterdir()) - before)


def with_option(mode, arguments, option):
    """A switch is turned over. Any other option gets a value that ought to matter."""
    if not option.metavar:
        return sorted({option.flag} - set(arguments)) + [a for a in arguments if a != option.flag]
    kept = list(arguments)
    if option.flag in kept:
        del kept[kept.index(option.flag) : kept.index(option.flag) + 2]
    command = MODES[mode][0].partition(" ")[0]
    value = VALUES.get(f"{command} {option.flag}") or VALUES[option.flag]
    value = IN_MODE.get(f"{mode} {option.flag}", value)
    return [*kept, option.flag, re.sub(r"^([AB])(=|$)", r"index \1\2", value)]


def test_the_walk_leaves_out_no_command():
    # explore needs a terminal. Its options are those of vary, and are read by the same function.
    commands = set(ALL_COMMANDS) - {"explore"}
    assert {command for command, *_ in MODES.values()} == commands
    assert {MODES[mode][0] for mode in IN_MENU} == commands - {"", "run", "play"}


@pytest.mark.parametrize("mode, option", list(cases()))
def test_option_is_used_refused_or_warned_of(cli, inputs, short_runs, blank_figures, mode, option):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    command, *arguments = MODES[mode]
    if any(other.flag == "--seed" for other in declared(command, ALL_COMMANDS).options):
        arguments += ["--seed", "1"]
    as_json = option.flag not in SHOWN_ONLY
    if (mode, as_json) not in BASE_RESULTS:
        BASE_RESULTS[mode, as_json] = outcome(cli, command, arguments, as_json)
    base_status, base_said, base_result = BASE_RESULTS[mode, as_json]
    assert base_status in (0, 3), base_said
    status, said, result = outcome(cli, command, with_option(mode, arguments, option), as_json)
    is_warned_of = re.search(
        f"{option.flag}[-a-z, ]*: no effect here|to show in kt|nothing is converted", said
    )
    is_warned_of = is_warned_of or f"these choices have no effect: {option.name}" in said
    assert status == 2 or is_warned_of or result != base_result


def menu_cases():
    for mode in IN_MENU:
        for option in declared(MODES[mode][0]).options:
            if option.is_flag and option.flag != "--json":
                yield pytest.param(mode, option, id=f"{mode} {option.flag}")


def numbers_of(result):
    """The menu has shown the reader's warnings already, and names only its line's settings."""
    return {key: value for key, value in result.items() if key not in ("settings", "warnings")}


@pytest.mark.parametrize("mode, option", list(menu_cases()))
def test_option_works_in_the_menu(cli, script, inputs, short_runs, blank_figures, mode, option):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    command, *arguments = MODES[mode]
    word, estimating = IN_MENU[mode]
    options = declared(command).options
    name = option.flag.removeprefix("--")
    assert name + ("=" if option.metavar else "") in completions(ENTRIES, f"{word} ", "en")

    data = [arguments.pop(0)] if options[0].name == "data" else []
    if any(other.flag == "--seed" for other in options):
        arguments += ["--seed", "1"]
    arguments = with_option(mode, arguments, option)
    if option.flag == "--seed":
        estimating = estimating.replace("seed=1", f"seed={arguments[-1]}")
    if option.flag == "--fmsy":  # which without years is a prior of `assess`
        arguments = ["--project", "2", *arguments]
    items = [name if item == option.flag else quoted(item) for item in arguments]
    if option.metavar:
        items[-2:] = [f"{name}={items[-1]}"]
    lines = [*(f"load {file}" for file in data), estimating, " ".join([word, *items])]
    before = set(Path().iterdir()) | {Path("script.txt"), Path("saved.txt")}
    in_menu = script(*lines, "save saved.txt", options=["--json"])
    written = set(Path().iterdir()) - before
    for path in written:
        shutil.rmtree(path) if path.is_dir() else path.unlink()

    if option.flag == "--preset":
        data = []
    on_command_line = cli(*command.split(), *data, *arguments, "--json")
    assert set(Path().iterdir()) - before == written
    if on_command_line.status == 2:
        assert in_menu.status == 2
        assert " ".join(on_command_line.err.split()[-3:]) in in_menu.said
        return
    assert numbers_of(in_menu.json["steps"][-1]) == numbers_of(json.loads(on_command_line.out))
    if declared(command).has_result and not option.is_output:
        assert option.flag in Path("saved.txt").read_text().splitlines()[-1]
