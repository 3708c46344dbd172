"""Seeded: random tables read back exactly, and random bytes give a result or our own error."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import biomasa
from biomasa.production.least_squares.hypotheses import parse_hypothesis
from tests.reading.test_forms import FORMS, HEAD, ROWS, workbook

HEADINGS = {
    "year": ["year", "Año", "YR", "anio"],
    "catch": ["catch", "Captura (t)", "Catch_t", "LANDINGS"],
    "effort": ["effort", "Esfuerzo (días)", "Effort"],
}


def random_file(rng):
    def pick(options):
        return options[rng.integers(len(options))]

    size, sep, decimal = rng.integers(5, 40), pick([",", ";", "\t", "|", "  "]), pick(".,")
    group = pick(["", "", " ", {".": ",", ",": "."}[decimal]])
    if (sep, group) == (";", ","):
        group = ""  # between semicolons, 1,234 has decimals
    truth = {"year": rng.integers(1900, 2000) + np.arange(size)}
    texts = {
        "year": [pick(["{}", "{}/01"] if sep != "  " else ["{}"]).format(y) for y in truth["year"]]
    }
    for role in ("catch", "effort"):
        places = rng.integers(0, 5)
        plain = [f"{1 + v:,.{places}f}" for v in rng.lognormal(rng.uniform(0, 12), 1, size)]
        truth[role] = np.array([float(text.replace(",", "")) for text in plain])
        texts[role] = [text.translate({44: group, 46: decimal}) for text in plain]
    roles = list(rng.permutation(list(truth)))
    rows = [[pick(HEADINGS[role]) for role in roles]]
    rows += [[texts[role][i] for role in roles] for i in rng.permutation(size)]
    lines = [sep.join(f'"{cell}"' if sep in cell else cell for cell in row) for row in rows]
    lines = [
        *pick([[], ["Pesquería 3, zona 2"], ["# a comment", ""]]),
        *lines,
        *pick([[], ["Fuente: IEO"]]),
    ]
    content = (
        pick(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    return content, truth, decimal


@pytest.mark.parametrize("seed", range(4))
def test_random_tables_read_back(seed):
    rng, asked = np.random.default_rng(seed), 0
    for _ in range(150):
        content, truth, decimal = random_file(rng)
        Path("t.txt").write_bytes(content)
        try:
            data = biomasa.load("t.txt")
            # The one reading that is a guess says so, and names the way out.
            if any("--decimal" in str(warning) for warning in data.warnings):
                data = biomasa.load("t.txt", decimal=decimal)
        except biomasa.InputError as error:
            assert error.code == "decimal_open", (content, str(error))
            data, asked = biomasa.load("t.txt", decimal=decimal), asked + 1
        for role, values in truth.items():
            assert np.array_equal(getattr(data, role), values), content
    assert asked < 20


def mutated(rng, content):
    data = bytearray(content)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\t",
        b" ",
        b"#",
        b"-",
        b"=",
        b"1e999",
        b"\0",
        b"\xff",
        b"NA",
        b"0",
        "²٣".encode(),
    ]
    for _ in range(rng.integers(1, 6)):
        at = int(rng.integers(len(data) + 1) * rng.choice([0.05, 1]))
        new = (
            pieces[rng.integers(len(pieces))] if rng.random() < 0.7 else rng.bytes(rng.integers(4))
        )
        data[at : at + rng.choice([0, 1, 8, 2000], p=[0.4, 0.4, 0.15, 0.05])] = new
    return bytes(data) if rng.random() < 0.9 else rng.bytes(rng.integers(200))


@pytest.mark.parametrize("seed", range(3))
def test_any_bytes_as_a_table(seed):
    rng = np.random.default_rng(seed)
    samples = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
    samples += [workbook(kind, {"A": [HEAD, *ROWS]}) for kind in ("xlsx", "ods", "xls")] * 2
    for _ in range(400):
        Path("t").write_bytes(mutated(rng, samples[rng.integers(len(samples))]))
        try:
            assert len(biomasa.load("t")) > 0
        except biomasa.InputError as error:
            assert str(error)


@pytest.mark.parametrize("seed", range(3))
def test_any_bytes_as_a_script(cli, seed):
    rng = np.random.default_rng(seed)
    samples = [
        b"load tuna\nset B0=150 K=160 MSY=185 q=0.07\nsimulate noise=0.1\nfix B0/K=1\nundo\n",
        b"2\n5\n1990\n1 2\n3,4\n1\n6\n0\n2\ndata 1992 5 6\nerrors proportional ar 1\nhelp 4\n",
        b"halibut\n4\n1\n10\n1,2\n\n\n\n0\nbounds K=1:900\nsearch 5 K=1,2 seed=3\napproximate\n",
    ]
    for _ in range(100):
        Path("s").write_bytes(mutated(rng, samples[rng.integers(len(samples))]))
        assert cli("run", "s").status in (0, 2, 3)


def test_any_text_as_a_hypothesis():
    rng, parsed = np.random.default_rng(0), 0
    for _ in range(3000):
        text = mutated(rng, b"B0=0.5*K-2, n/3=1e0").decode("utf-8", "replace")
        with suppress(biomasa.InputError):
            A, b = parse_hypothesis(text, ["B0", "K", "n"])
            assert np.isfinite(A).all() and np.isfinite(b).all()
            parsed += 1
    assert parsed > 10
