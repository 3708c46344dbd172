from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from biomasa.allocation import allocate
from tests.support import ROOT, best_allocation, codes, published, random_areas

PUBLISHED = published("ifd")
AREAS = (ROOT / "data" / "areas.csv").read_text()
MARKET = ["--price", 8, "--handling-time", 0.1, "--aggregation-biomass", 2]
FLAGS = {
    "total_effort": "--effort",
    "base_profitability": "--base-profit",
    "steps": "--steps",
    "power": "--power",
}


@pytest.mark.parametrize(
    "run", PUBLISHED["runs"], ids=lambda run: str(list(run["settings"].values()))
)
def test_published_runs(cli, run):
    settings = run["settings"]
    flags = [
        item for key, flag in FLAGS.items() if key in settings for item in (flag, settings[key])
    ]
    flags += ["--force"] * (settings.get("surplus") == "force")
    flags += ["--method", settings["method"]] * ("steps" in settings)
    result = cli("ifd", "-", *MARKET, *flags, "--json", stdin=AREAS).json
    tolerance = {
        "rel": PUBLISHED["tolerance"]["relative"],
        "abs": PUBLISHED["tolerance"]["absolute"],
    }
    for key, answer in run["answer"].items():
        actual = (
            [area[key] for area in result["areas"]] if isinstance(answer, list) else result[key]
        )
        assert actual == approx(answer, **tolerance)


def case(seed):
    rng = np.random.default_rng(seed)
    columns, market = random_areas(rng, rng.integers(1, 12))
    columns[:, rng.random(columns.shape[1]) < 0.2] = columns[:, :1]  # ties
    columns[:2][rng.random(columns[:2].shape) < 0.08] = 0
    fleet = {
        "effort": 10 ** rng.uniform(-6, 5),
        "force": bool(seed % 2),
        "base_profit": rng.choice([0, 5, -3]),
    }
    return rng, columns, market | fleet


@pytest.mark.parametrize("method", ["exact", "greedy", "gravity"])
def test_effort_is_conserved_and_order_is_irrelevant(method):
    for seed in range(200 if method == "exact" else 40):
        rng, columns, options = case(seed)
        result = allocate(*columns, **options, method=method, steps=20)
        assert result.effort.min() >= 0 <= result.idle_effort
        assert result.effort.sum() + result.idle_effort == approx(options["effort"], rel=1e-12)
        assert not result.effort[columns[0] * columns[1] == 0].any()
        shuffle = rng.permutation(columns.shape[1])
        again = allocate(*columns[:, shuffle], **options, method=method, steps=20)
        assert again.effort == approx(result.effort[shuffle], rel=1e-9, abs=1e-12)


def test_fished_areas_end_level_and_the_others_no_better():
    for seed in range(300):
        _, (N0, q, cost), options = case(seed)
        result = allocate(N0, q, cost, **options)
        rate = q * result.final_abundance
        final = (
            options["price"]
            * rate
            / (1 + options["handling_time"] / options["aggregation_biomass"] * rate)
            - cost
        )
        assert final[result.effort > 0] == approx(result.level, abs=1e-9)
        assert (final[N0 * q > 0] <= result.level + 1e-9).all()
        assert options["force"] or result.level >= options["base_profit"]


@pytest.mark.parametrize("seed", range(25))
def test_final_abundance_matches_an_ode_solver(seed):
    _, (N0, q, cost), options = case(seed)
    result = allocate(N0, q, cost, **options, method=["exact", "greedy", "gravity"][seed % 3])
    a = options["handling_time"] / options["aggregation_biomass"]

    def rates(t, logs):
        return -result.effort * q / (1 + a * q * N0 * np.exp(np.minimum(logs, 0)))

    logs = solve_ivp(rates, (0, 1), 0 * N0, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert result.final_abundance == approx(N0 * np.exp(logs), rel=1e-8, abs=1e-300)


@pytest.mark.parametrize("seed", range(15))
def test_profit_matches_a_constrained_optimiser(seed):
    rng = np.random.default_rng(seed)
    columns, market = random_areas(rng, 8)
    total = 10 ** rng.uniform(1, 3.3)
    result, best = (
        allocate(*columns, **market, effort=total),
        best_allocation(columns, market, total),
    )
    assert result.total_profit == approx(best, rel=1e-7, abs=1e-7)


def test_an_area_enters_exactly_at_its_entry_effort():
    columns, market = random_areas(np.random.default_rng(1), 9)
    entries = allocate(*columns, **market).entry_effort()
    assert np.count_nonzero(entries > 0) > 3
    for area in np.flatnonzero(entries > 0):
        before, after = (
            allocate(*columns, **market, effort=entries[area] * k) for k in (0.9999, 1.0001)
        )
        assert before.effort[area] == 0 < after.effort[area]


def test_many_ties_share_equally():
    for method in ("exact", "greedy", "gravity"):
        result = allocate(
            [100] * 7 + [1], [0.01] * 8, [1] * 8, price=5, effort=21, method=method, steps=3
        )
        assert result.effort == approx([3] * 7 + [0])


def test_extreme_efforts_and_saturation():
    columns = [1e12, 800, 1e-3], [0.5, 0.015, 1e-9], [1, 0, 2]
    for total in (1e-30, 1, 1e15):
        result = allocate(*columns, price=8, handling_time=1, effort=total, force=True)
        assert result.effort.sum() == approx(total, rel=1e-12)
        assert (result.catch <= columns[0]).all()


def test_the_example_needs_no_flags_and_reads_in_spanish(cli):
    example = cli("ifd", "areas", "--json").json
    assert example["used_effort"] == approx(976.83, abs=0.005)
    assert [area["entry_order"] for area in example["areas"]] == [1, 3, 2, 4, 5, 6]
    rows = AREAS.replace(",", ";").replace(".", ",").splitlines()[1:]
    text = "\n".join(
        ["Zonas de pesca;;;", "Área;Abundancia (t);Capturabilidad;Costo", *rows, "Total;5.000;;91"]
    )
    assert (
        cli("ifd", "-", *MARKET, "--json", stdin=text.encode("cp1252")).json["areas"]
        == example["areas"]
    )
    shares = [
        row["share_of_exact"] for row in cli("ifd", "--effort", 200, "--json").json["comparison"]
    ]
    assert shares == approx([1, 1, 0.93], abs=0.005)


def test_areas_not_worth_fishing(cli):
    result = cli("ifd", "areas", "--price", 0.1, "--effort", 50, "--json").json
    assert (result["idle_effort"], codes(result)) == (50, ["nothing_worth_fishing"])


def test_a_long_table_is_summarised_and_exported_whole(cli):
    columns, _ = random_areas(np.random.default_rng(2), 2500)
    rows = "".join(f"=z{i},{N},{q},{c}\n" for i, (N, q, c) in enumerate(columns.T))
    done = cli(
        "ifd", "-", *MARKET, "--effort", 1e4, "--out", "o", stdin="area,abundance,q,cost\n" + rows
    )
    assert "15 of 2500 rows shown" in done.out
    assert len(done.out.splitlines()) < 100
    lines = Path("o/ifd_areas.csv").read_text().splitlines()
    assert (len(lines), lines[1][:5]) == (2501, "'=z0,")


@pytest.mark.parametrize(
    "old, new, flags, cause",
    [
        ("B,800", "B,-800", [], "row 3, column abundance: The abundance of area B is negative"),
        ("B,800", "A,800", [], "row 3, column area: The area A is repeated"),
        ("B,800", "B,", [], "row 3, column abundance: The value is missing"),
        ("B,800,0.015,20", "B,,,", [], "row 3, column abundance: The value is missing"),
        ("F,150,0.005,10", "F,,,", [], "row 7, column abundance: The value is missing"),
        ("0.015,20", "0.015,0", [], "unbounded: area B"),
        ("0.015,20", "0.015,0", ["--effort", 5, "--method", "gravity"], "all positive or all zero"),
        ("", "", ["--effort", -1], "cannot be negative"),
        ("", "", ["--force"], "--effort"),
        ("", "", ["--price", 0], "greater than zero"),
    ],
)
def test_errors(cli, old, new, flags, cause):
    done = cli("ifd", "-", *MARKET, *flags, stdin=AREAS.replace(old, new))
    assert (done.status, cause in done.said) == (2, True), done.said
