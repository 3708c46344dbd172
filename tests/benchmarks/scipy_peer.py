"""The halibut bootstrap as a loop of scipy's least_squares over closed-form years."""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def expected(x, effort):
    ratio, K, MSY, q, n = np.exp(x)
    e = n - 1
    R = MSY / K * n ** (n / e)
    y = (1 - ratio**-e) / e
    catch = np.empty(len(effort))
    for year, F in enumerate(q * effort):
        z = R - e * F
        within = y + (y + F / z) * np.expm1(-z * NODES)
        catch[year] = F * K * (WEIGHTS @ (1 - e * within) ** (-1 / e))
        y += (y + F / z) * np.expm1(-z)
    return catch


def main():
    path = Path(__file__).parents[2] / "data" / "halibut.csv"
    _, catch, effort = np.loadtxt(path, delimiter=",", skiprows=1).T
    top = catch.max()
    bounds = np.log(
        [[0.01, 0.01 * top, 0.001 * top, 1e-9, 0.05], [10, 1e3 * top, 100 * top, 9, 10]]
    )

    def refit(data, start):
        return least_squares(lambda x: expected(x, effort) - data, start, bounds=bounds).x

    best = refit(catch, np.log([0.43, 354, 34.9, 0.0189, 0.68]))
    fitted = expected(best, effort)
    rng = np.random.default_rng(1)
    pool = (catch - fitted - np.mean(catch - fitted)) * np.sqrt(48 / 43)
    draws = [refit(fitted + rng.choice(pool, 48), best) for _ in range(1000)]
    print(np.exp(np.quantile(draws, [0.025, 0.975], axis=0)[:, 2]))


if __name__ == "__main__":
    main()
