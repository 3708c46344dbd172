"""Independent truth and small helpers shared by the tests and benchmarks."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, minimize
from scipy.signal import lfilter
from scipy.special import wrightomega

import biomasa
from biomasa.files.printed_tables import read_printed_tables

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = [sys.executable, "-m", "biomasa"]


def published(name):
    return json.loads((ROOT / "tests" / "published" / f"{name}.json").read_text())


def printed(source, table):
    """The numbers of a work's table, by their names in `reproduce`, with misprints put right."""
    tables = [each for each in read_printed_tables(source) if each.number == table]
    return {value.name: value.meant for each in tables for value in each.values}


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def process(*arguments, **options):
    options = {"capture_output": True, "text": True, "timeout": 120, **options}
    return subprocess.run([*PROGRAM, *map(str, arguments)], **options)


def codes(result):
    warnings = result["warnings"] if isinstance(result, dict) else result.warnings
    return [w["code"] if isinstance(w, dict) else w.code for w in warnings]


def ode_path(B0, K, MSY, q, n, effort, rtol=1e-12, method="DOP853"):
    """Yearly catch and final biomass, from a general solver on the equation for ln(B/K)."""
    e = n - 1
    R = MSY / K * (n ** (n / e) if e else np.e)
    level, catches, ends = np.log(B0 / K), [], []
    for F in q * np.asarray(effort, dtype=float):
        start = level

        def rates(t, state, F=F, start=start):
            growth = -np.expm1(min(e * state[0], 700)) / e if e else -state[0]
            return [R * growth - F, np.exp(min(state[0] - start, 700))]

        with np.errstate(all="ignore"):
            end = solve_ivp(rates, (0, 1), [level, 0], method, rtol=rtol, atol=rtol / 100).y[:, -1]
        level = end[0]
        catches.append(F * K * np.exp(start) * end[1])
        ends.append(K * np.exp(level))
    return np.array(catches), np.array(ends)


def random_stock(rng, noise=0.1, years=None):
    """A synthetic stock of any shape, depletion and size, and its true parameters."""
    years = years or int(rng.integers(20, 50))
    n = float(np.exp(rng.uniform(np.log(0.4), np.log(5))))
    Fmsy = float(np.exp(rng.uniform(np.log(0.08), np.log(1.2))))
    K, q = 10 ** rng.uniform(-2, 10), 10 ** rng.uniform(-7, 1)
    truth = {"B0": K * rng.uniform(0.25, 1.2), "K": K, "MSY": Fmsy * K * n ** (-1 / (n - 1))}
    truth |= {"q": q, "n": n}
    top = rng.uniform(0.8, min(3.0, 1.1 * n / (n - 1)) if n > 1 else 3.0)
    shape = np.interp(np.linspace(0, 1, years), [0, rng.uniform(0.3, 0.7), 1], [0.1, top, 0.4])
    effort = Fmsy / q * shape * rng.lognormal(0, 0.15, years)
    plan = biomasa.Series(catch=np.full(years, np.nan), effort=effort, year=1970 + np.arange(years))
    return biomasa.simulate(plan, truth, noise=noise, seed=rng).data, truth


def linear_series(rng, size, alpha=0.6065, beta=-3.5415, Q=1.0, R=1.0, effort=1.0):
    """Synthetic y and u of the regulator's linear model."""
    u = rng.normal(0, effort, size)
    states = lfilter([0, 1], [1, -alpha], beta * u + rng.normal(0, Q**0.5, size))
    return states + rng.normal(0, R**0.5, size), u


def random_areas(rng, size):
    """Synthetic abundance, catchability and cost as rows, and a market."""
    columns = rng.uniform([100, 0.002, 2], [2000, 0.03, 30], (size, 3)).T.copy()
    return columns, {
        "price": 8.0,
        "handling_time": rng.choice([0, 0.1, 0.3]),
        "aggregation_biomass": 2.0,
    }


def best_allocation(columns, market, total, tolerance=1e-13):
    """The greatest profit that SLSQP finds, given exact gradients, with at most this effort."""
    (N0, q, cost), price = columns, market["price"]
    a, unit = market["handling_time"] / market["aggregation_biomass"], total / len(N0)

    def loss(shares):
        x, pressure = a * q * N0, q * unit * shares
        N = wrightomega(np.log(x) + x - pressure) / (a * q) if a else N0 * np.exp(-pressure)
        profit = np.sum(price * (N0 - N) - cost * unit * shares)
        return -profit / (price * unit), (cost - price * q * N / (1 + a * q * N)) / price

    found = minimize(
        loss, np.ones(len(N0)), jac=True, method="SLSQP", bounds=[(0, None)] * len(N0),
        constraints=LinearConstraint(np.ones(len(N0)), ub=len(N0)),
        options={"ftol": tolerance, "maxiter": 1000},
    )  # fmt: skip
    return -found.fun * price * unit


def long_table(stocks):
    """CSV text of synthetic stocks. Every tenth is broken, each in one of four ways."""
    lines = ["stock,year,catch,effort"]
    for i in range(stocks):
        data, _ = random_stock(np.random.default_rng(i), years=30)
        rows = [
            f"s{i},{y},{c:.6e},{e:.6e}"
            for y, c, e in zip(data.year, data.catch, data.effort, strict=True)
        ]
        broken = [
            rows[:3],
            rows[:9] + rows[10:],
            [*rows, f"s{i},2000,x,1"],
            [*rows, f"s{i},2000,1,5,2"],
        ]
        lines += broken[i // 10 % 4] if i % 10 == 9 else rows
    return "\n".join(lines) + "\n"


def schaefer_year(biomass, K, r, F):
    """The catch and the final biomass of a year at constant F, in closed form."""
    net = r - F + 1e-12
    crowding = 1 + r * biomass / K * np.expm1(net) / net
    return F * K / r * np.log(crowding), biomass * np.exp(net) / crowding


def assert_same_posterior(first, second):
    """Two assessments agree within four Monte Carlo errors of 1,000 effective draws each."""
    for name in ("MSY", "B_Bmsy", "F_Fmsy", "K", "r"):
        for probability in (0.025, 0.5, 0.975):
            share_below = np.mean(first.draws[name] <= np.quantile(second.draws[name], probability))
            error = np.sqrt(2 * probability * (1 - probability) / 1000)
            assert abs(share_below - probability) < 4 * error, (name, probability)
