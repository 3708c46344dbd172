"""The two presets in NumPyro. It takes just the draws that give 1,000 effective ones."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

from tests.support import ROOT, published

WARMUP, CHAINS = 500, 4


def main(name, seed):
    numpyro.enable_x64()
    preset = published("recruitment")["presets"][name]
    priors = preset["priors"]
    reference = preset["reference_run"]
    data = np.genfromtxt(ROOT / "data" / preset["data"], delimiter=",", names=True)
    catch = data["catch"]
    effort = data["effort"]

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
        real_vector = dist.ImproperUniform(dist.constraints.real, (), (len(catch),))
        log_escapement = numpyro.sample("s", real_vector)
        log_biomass = jnp.logaddexp(log_escapement, np.log(catch))
        x0_prior = dist.Normal(priors["X0"]["mean"], priors["X0"]["sd"]).log_prob(
            jnp.exp(log_biomass[0])
        )
        process = dist.Normal(alpha + beta * log_escapement[:-1], sigma_w).log_prob(log_biomass[1:])
        expected_log_catch = log_biomass + jnp.log(-jnp.expm1(-q * effort))
        observation = dist.Normal(expected_log_catch, sigma_v).log_prob(np.log(catch))[1:]
        # The log escapements are the Jacobian, with minus the log biomass after the first year.
        later_years = jnp.sum(process + observation + log_escapement[1:] - log_biomass[1:])
        numpyro.factor("rest", x0_prior + log_escapement[0] + later_years)

    q = 0.7 / np.median(effort)
    start = {key: prior["mean"] for key, prior in priors.items() if "mean" in prior}
    start |= {
        "q": q,
        "h_w": 20.0,
        "h_v": 20.0,
        "s": np.log(catch / np.expm1(np.minimum(q * effort, 2.5))),
    }
    size = round(reference["draws"] * 1000 / reference["min_ess_bulk"])
    kernel = NUTS(
        model, dense_mass=True, target_accept_prob=reference["target_accept"],
        init_strategy=init_to_value(values=start),
    )  # fmt: skip
    sampler = MCMC(
        kernel, num_warmup=WARMUP, num_samples=size, num_chains=CHAINS,
        chain_method="sequential", progress_bar=False,
    )  # fmt: skip
    sampler.run(jax.random.PRNGKey(seed))
    draws = sampler.get_samples()
    truth = preset["posterior"]["q"]
    assert abs(draws["q"].mean() - truth["mean"]) < 0.2 * truth["sd"]


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
