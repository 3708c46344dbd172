"""The two presets in NumPyro. It stops at 1,000 effective draws, of the bulk and of the tails."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from arviz_stats.base import array_stats
from numpyro.infer import MCMC, NUTS, init_to_value

from tests.support import ROOT, published

WARMUP, BLOCK, CHAINS = 500, 250, 4


def main(name, seed):
    numpyro.enable_x64()
    preset = published("recruitment")["presets"][name]
    priors, reference = preset["priors"], preset["reference_run"]
    data = np.genfromtxt(ROOT / "data" / preset["data"], delimiter=",", names=True)
    P, E = data["catch"], data["effort"]

    def predictor(terms):
        total = 0.0
        for key, column in terms.items():
            prior = priors[key]
            fixed = prior["family"] == "fixed"
            value = (
                prior["value"]
                if fixed
                else numpyro.sample(key, dist.Normal(prior["mean"], prior["sd"]))
            )
            total = total + value * (1.0 if column == "1" else data[column][1:])
        return total

    def model():
        alpha, beta = predictor(preset["alpha_terms"]), predictor(preset["beta_terms"])
        q = numpyro.sample("q", dist.ImproperUniform(dist.constraints.positive, (), ()))
        if priors["q"]["family"] == "zellner":
            numpyro.factor("q_prior", -0.5 * jnp.log(jnp.expm1(q * priors["q"]["E0"])))
        else:
            numpyro.factor(
                "q_prior", dist.Normal(priors["q"]["mean"], priors["q"]["sd"]).log_prob(q)
            )
        sigma_w, sigma_v = (numpyro.sample(h, dist.Gamma(1, 0.02)) ** -0.5 for h in ("h_w", "h_v"))
        s = numpyro.sample("s", dist.ImproperUniform(dist.constraints.real, (), (len(P),)))
        x = jnp.logaddexp(s, np.log(P))
        first = dist.Normal(priors["X0"]["mean"], priors["X0"]["sd"]).log_prob(jnp.exp(x[0]))
        process = dist.Normal(alpha + beta * s[:-1], sigma_w).log_prob(x[1:])
        catch = dist.Normal(x + jnp.log(-jnp.expm1(-q * E)), sigma_v).log_prob(np.log(P))[1:]
        numpyro.factor("rest", first + s[0] + jnp.sum(process + catch + s[1:] - x[1:]))

    q = 0.7 / np.median(E)
    start = {key: prior["mean"] for key, prior in priors.items() if "mean" in prior}
    start |= {"q": q, "h_w": 20.0, "h_v": 20.0, "s": np.log(P / np.expm1(np.minimum(q * E, 2.5)))}
    kernel = NUTS(
        model, dense_mass=True, target_accept_prob=reference["target_accept"],
        init_strategy=init_to_value(values=start),
    )  # fmt: skip
    sampler = MCMC(
        kernel, num_warmup=WARMUP, num_samples=BLOCK, num_chains=CHAINS,
        chain_method="vectorized", progress_bar=False,
    )  # fmt: skip
    blocks, key = [], jax.random.PRNGKey(seed)
    while True:
        sampler.run(key)
        sampler.post_warmup_state, key = sampler.last_state, sampler.last_state.rng_key
        blocks.append(sampler.get_samples(True))
        draws = {key: np.concatenate([block[key] for block in blocks], 1) for key in blocks[0]}
        if min(map(fewest_effective, draws.values())) >= 1000:
            break
    truth = preset["posterior"]["q"]
    assert abs(draws["q"].mean() - truth["mean"]) < 0.2 * truth["sd"]


def fewest_effective(values):
    tails = array_stats.ess(values, 0, 1, method="tail", prob=(0.05, 0.95))
    return min(array_stats.ess(values, 0, 1).min(), tails.min())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
