"""Joint estimation against the series' length, and the closed loop against filterpy."""

from functools import partial

import numpy as np
from filterpy.kalman import KalmanFilter

from biomasa import regulator
from tests.benchmarks.measure import finish, seconds, show
from tests.support import linear_series

ALPHA, BETA, GAIN, RUNS, YEARS = 0.6065, -3.5415, -0.169904, 10_000, 50


def with_filterpy(costs):
    rng = np.random.default_rng(1)
    for _ in range(RUNS):
        peer = KalmanFilter(dim_x=1, dim_z=1, dim_u=1)
        peer.F, peer.B, peer.H = np.array([[ALPHA]]), np.array([[BETA]]), np.eye(1)
        x, cost = rng.normal(), 0.0
        for error, shock in rng.normal(size=(YEARS, 2)).tolist():
            peer.update(x + error)
            u = max(-GAIN * peer.x[0, 0], -6)
            peer.predict(u=np.array([[u]]))
            x = ALPHA * x + BETA * u + shock
            cost += x * x + 0.1 * u * u
        costs.append(cost)


def main():
    times = {}
    for size in (1_000, 10_000, 100_000):
        y, u = linear_series(np.random.default_rng(0), size)
        times[size] = seconds(partial(regulator.identify, y, u))
        show(f"identify, {size} periods", 1e3 * times[size], "ms")
    show("  100,000 over 1,000 (linear is 100)", times[100_000] / times[1_000], at_most=120)

    options = {"variances": (1, 1, 1), "initial_mean": 0, "known": True, "seed": 1}
    ours, costs = partial(regulator.closed_loop, runs=RUNS, years=YEARS, **options), []
    slow, fast = seconds(partial(with_filterpy, costs), 1), seconds(ours, 11)
    assert abs(np.mean(costs) / ours().regulator["cost"] - 1) < 0.01
    show("10,000 runs of 50 years, a loop over filterpy", slow, "s")
    show("the same by closed_loop, with constant effort too", 1e3 * fast, "ms")
    show("  ratio", slow / fast, at_least=100)
    finish()


if __name__ == "__main__":
    main()
