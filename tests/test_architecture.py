"""The layout of docs/architecture.md, checked on the source. Imports inside functions count."""

import ast
import graphlib
import subprocess
import sys

import pytest

from tests.support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT / "biomasa").with_suffix("").parts): path
    for path in (ROOT / "biomasa").rglob("*.py")
}
TREES = {
    name.removesuffix("__init__").rstrip("."): ast.parse(path.read_text(encoding="utf-8"))
    for name, path in FILES.items()
}
GROUND = (
    "messages",
    "bisection",
    "arguments",
    "limits",
    "typed",
    "arrays",
    "keywords",
    "lazy",
    "results",
    "version",
    "reading",
)
ON_ESTIMATORS = (
    "production.requests",
    "production.scenarios",
    "production.classroom",
    "production.side_by_side",
)
MODEL = tuple(
    name for name in TREES if name.count(".") == 1 and name.startswith("production.")
    and name in FILES and name not in ON_ESTIMATORS
)  # fmt: skip
NUMERIC = ("series", "bayes", "production", "management", "regulator", "allocation", "recruitment")
# What each part may import besides itself and the ground floor. The longest name that fits applies.
ALLOWED = {
    **dict.fromkeys([*GROUND, "series", "bayes", "allocation"], ()),
    "reading": ("series",),
    **dict.fromkeys(MODEL, ("series", *MODEL)),
    "production": ("series",),
    "production.least_squares": ("series", *MODEL),
    "production.state_space": ("series", "bayes", *MODEL),
    "production.analyses": ("series", "production.kobe", "production.estimate", "production.draws"),
    "production.analyses.comparison": (
        "production.kobe",
        "production.estimate",
        "production.least_squares.result",
        "production.state_space.assessment",
    ),
    "production.analyses.pooling": (
        "series",
        "production.analyses",
        "production.state_space",
        *MODEL,
    ),
    "regulator": ("series", "production"),
    "management": ("series", "production", "regulator.linear_quadratic"),
    "recruitment": ("series", "bayes"),
    "files": ("series", "bayes.prior_text", "production.dynamics", "production.parameters"),
    "render": ("files.guard",),
    "class_work": ("series", "production", "files"),
    "views": (
        *NUMERIC,
        "class_work",
        "files.areas",
        "files.printed_tables",
        "files.recruitment",
        "render.description",
    ),
    "options": ("files", "series", "bayes.prior_text", "production.parameters"),
    "commands": (*NUMERIC, "class_work", "files", "views", "render", "options"),
    "menu": (*NUMERIC, "class_work", "files", "views", "render", "options", "commands"),
    "cli": (*NUMERIC, "files", "views", "render", "options", "commands", "menu"),
    "notebook": (*NUMERIC, "files", "views", "render"),
    "__main__": ("cli",),
}


def is_within(module, part):
    return module == part or module.startswith(f"{part}.")


def imported(tree):
    """(module, name) for everything imported; the name is None for a whole module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ((node.module, alias.name) for alias in node.names)


def ours(tree):
    for module, name in imported(tree):
        if is_within(module, "biomasa"):
            module = module.removeprefix("biomasa").lstrip(".")
            whole = f"{module}.{name}".lstrip(".")
            yield whole if whole in TREES else module


@pytest.mark.parametrize("module", sorted(set(TREES) - {""}))
def test_imports_go_one_way(module):
    part = max((part for part in ALLOWED if is_within(module, part)), key=len)
    allowed = (part, *GROUND, *ALLOWED[part])
    assert [m for m in ours(TREES[module]) if not any(is_within(m, a) for a in allowed)] == []


def test_there_is_no_circle_of_imports():
    graph = {module: set(ours(tree)) for module, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_the_numeric_core_never_prints_prompts_or_reads():
    banned = {"rich", "prompt_toolkit", "plotext", "matplotlib", "pathlib", "csv", "sys"}
    for module, tree in TREES.items():
        if module.split(".")[0] in NUMERIC:
            assert not banned & {name.split(".")[0] for name, _ in imported(tree)}, module
            calls = {getattr(n.func, "id", "") for n in ast.walk(tree) if isinstance(n, ast.Call)}
            assert not calls & {"print", "input", "open", "eval", "exec"}, module


def is_private(name):
    return (
        name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_asdict")
    )  # of named tuples


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", None)


def test_no_package_reads_anothers_private_names():
    packages = {}
    for name in FILES:
        tree = TREES[name.removesuffix("__init__").rstrip(".")]
        packages.setdefault(name.rpartition(".")[0], []).append(tree)
    for package, trees in packages.items():
        defined = {name for tree in trees for name in defined_names(tree)}
        nodes = [node for tree in trees for node in ast.walk(tree)]
        read = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        assert set(filter(is_private, read)) <= defined, package
        assert not [n for tree in trees for _, n in imported(tree) if n and is_private(n)], package


def test_an_init_only_declares():
    logic = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.For, ast.comprehension, ast.Try)
    for module in set(TREES) - set(FILES):
        assert not [node for node in ast.walk(TREES[module]) if isinstance(node, logic)], module


def test_reading_a_file_loads_no_estimator():
    code = (
        "import sys, biomasa; biomasa.load('tuna'); import biomasa.files.aspic; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "biomasa.series" in loaded
    assert "least_squares" not in loaded


@pytest.mark.parametrize("arguments", [["tuna"], ["fit", "tuna", "--model", "general"]])
def test_the_menu_and_a_fit_load_nothing_heavy(arguments):
    code = f"import sys; from biomasa.cli.main import main; main({arguments}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input="", capture_output=True, text=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "matplotlib", "plotext", "python_calamine", "arviz_stats"}
