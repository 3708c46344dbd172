import gc
import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import biomasa  # noqa: E402
from biomasa.cli.main import main  # noqa: E402
from biomasa.options.process import tune  # noqa: E402
from biomasa.production.state_space import sampling  # noqa: E402
from tests.production.state_space.synthetic import as_csv, stock  # noqa: E402
from tests.support import strict_json  # noqa: E402
from tests.terminal import Terminal  # noqa: E402


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return strict_json(self.out)

    @property
    def said(self):
        """Both streams, with the wrapping undone."""
        return " ".join((self.out + self.err).split())


@pytest.fixture(autouse=True)
def empty_english_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    for name in ("NO_COLOR", "FORCE_COLOR", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process."""

    def run(*arguments, stdin=""):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        status = main(list(map(str, arguments)))
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def script(cli):
    """Run menu lines, given one an argument, as a script file."""

    def run(*lines, options=()):
        Path("script.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return cli("run", "script.txt", *options)

    return run


@pytest.fixture(scope="session")
def tuna():
    return biomasa.load("tuna")


@pytest.fixture(scope="session")
def halibut():
    return biomasa.load("halibut")


@pytest.fixture(scope="session")
def general(tuna):
    return biomasa.fit(tuna, model="general")


@pytest.fixture(scope="session")
def outside():
    """Other projects' data, which may not be copied into this one."""
    folder = os.environ.get("BIOMASA_OUTSIDE_DATA")
    if not folder:
        pytest.skip("BIOMASA_OUTSIDE_DATA is not set")
    return Path(folder)


@pytest.fixture
def short_runs(monkeypatch):
    """For tests of what surrounds the sampler: a run that passes after a few draws."""
    monkeypatch.setattr(sampling, "_FIRST_EFFECTIVE_SIZE", 300)
    monkeypatch.setattr("biomasa.production.state_space.mcmc.WARM_UP", (6,))
    monkeypatch.setattr("biomasa.production.state_space.mcmc.TUNING", 2)
    monkeypatch.setattr(sampling, "_FIRST_BLOCK", 10)
    monkeypatch.setattr(sampling, "_READAPTATIONS", 0)
    monkeypatch.setattr("biomasa.bayes.driver.shortfall", lambda diagnostics: 0.0)
    Path("a.csv").write_text(as_csv(stock(3)[0]))


@pytest.fixture
def only_mcmc(monkeypatch):
    """As if importance sampling had given up at once."""
    monkeypatch.setattr("biomasa.production.state_space.importance_sampling.MOST_INDICES", -1)


@pytest.fixture
def terminal():
    """Start the program on a pseudo-terminal."""
    opened = []

    def start(*arguments):
        opened.append(Terminal(*arguments))
        return opened[-1]

    yield start
    for program in opened:
        program.child.close(force=True)


@pytest.fixture
def blank_figures(monkeypatch):
    """For tests that write figures but are not about them: each is built, and not rendered."""
    monkeypatch.setattr("biomasa.render.figure.as_file", lambda figure, kind: b"blank")


def pytest_collection_finish():
    """As the program sets up its own process. What the tests have imported is never garbage."""
    tune()
    gc.freeze()
