"""The built package works away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


def pip(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "pip", "-q", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_examples(source, tmp_path):
    quick = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        pip("wheel", *quick, str(ROOT))
        (what,) = map(str, Path().glob("*.whl"))
    elif shutil.which("git") and (ROOT / ".git").exists():
        what = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    pip("install", *quick, "--target", "site", what)
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}

    def output(*call):
        return subprocess.run(
            [sys.executable, *call], env=environment, capture_output=True, text=True
        ).stdout

    where = output("-c", "from biomasa.files.examples import ROOT; print(ROOT)")
    assert Path(where.strip()).is_relative_to(tmp_path)
    assert "186.764" in output("site/bin/biomasa", "fit", "tuna")
    assert "184.280" in output("site/bin/biomasa", "run", "tuna")
