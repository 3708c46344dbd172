import ast
import subprocess
import sys

import pytest

from tests.support import ROOT

NUMERIC = ("production", "regulator", "allocation", "recruitment")
FOUNDATION = ("notices", "arguments", "headings")
# What each package may import from biomasa, besides the foundation.
ALLOWED = {
    "production": ("production",),
    "regulator": ("regulator", "production"),
    "allocation": ("allocation",),
    "recruitment": ("recruitment",),
    "files": (*NUMERIC, "files"),
    "options": ("files", "options"),
    "views": (*NUMERIC, "files", "views", "__version__"),
    "menu": (*NUMERIC, "files", "views", "options", "menu", "__version__"),
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_go_one_way(package):
    for path in (ROOT / "biomasa" / package).rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        names = [name.split(".") for name in imports(tree)]
        assert {n[1] for n in names if n[0] == "biomasa"} <= {*FOUNDATION, *ALLOWED[package]}, path
        if package in NUMERIC:
            banned = {"rich", "prompt_toolkit", "plotext", "matplotlib", "pathlib", "csv", "sys"}
            assert not banned & {name[0] for name in names}, path
            calls = {getattr(n.func, "id", "") for n in ast.walk(tree) if isinstance(n, ast.Call)}
            assert not calls & {"print", "input", "open", "eval", "exec"}, path


@pytest.mark.parametrize("arguments", [["tuna"], ["fit", "tuna", "--model", "general"]])
def test_the_menu_and_a_fit_load_nothing_heavy(arguments):
    code = f"import sys; from biomasa.cli.main import main; main({arguments}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input="", capture_output=True, text=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "matplotlib", "plotext", "python_calamine", "arviz_stats"}


def test_headings_depend_on_nothing_of_ours():
    tree = ast.parse((ROOT / "biomasa" / "headings.py").read_text(encoding="utf-8"))
    assert [name for name in imports(tree) if name.startswith("biomasa")] == []
