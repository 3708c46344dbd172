"""``biomasa cushing``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, floats
from biomasa.bayes.prior_text import prior
from biomasa.cli.command import OUTPUT, Command, Run
from biomasa.files import examples
from biomasa.files.config import presets, read_config
from biomasa.files.source import Source, locate
from biomasa.files.stocks import find_data, read_with_covariates
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import READING, reading
from biomasa.recruitment import Posterior, sample_posterior
from biomasa.recruitment.model import MOST_YEARS, covariate_columns
from biomasa.render.description import Note, Report
from biomasa.render.signatures import is_table
from biomasa.series import Series
from biomasa.views.recruitment import describe_comparison, describe_posterior, draws_table

SAMPLER = (
    Option("--next-year", "sst=18.5", typed.named_numbers),
    Option("--scheme", "hamiltonian|thesis", typed.keyword),
    Option("--chains", "N", typed.integer),
    Option("--warmup", "N", typed.integer),
    Option("--draws", "N", typed.integer),
)


@dataclass(frozen=True)
class Case:
    config: dict[str, Any]
    # The file that it came from, for messages and to find its data.
    source: Source | None = None
    # A prior on q to try in place of the configuration's.
    q_prior: str = ""


def _run(run: Run) -> Report:
    @cache
    def read(source: Source, columns: tuple[str, ...]) -> tuple[Series, dict[str, Any]]:
        return read_with_covariates(run.reads(source), reading(run.options), columns)

    cases, results = _cases(run), dict[str, tuple[Posterior, Series]]()
    if len(cases) > 1 and run.options.save_draws is not None:
        raise InputError("options_clash", first="--save-draws", second="--compare")
    for name, case in cases.items():
        with _blamed(case):
            config = _with_flags(run, case.config)
            columns = tuple(covariate_columns(config))
        data, covariates = read(_data(run, case), columns)
        run.check_early(run.options.save_draws, _is_draws)
        with _blamed(case, data), run.progress("progress_sample") as progress:
            effort = floats(data.effort)
            if case.q_prior:
                config["priors"] = {**config["priors"], "q": _q_prior(case.q_prior, effort)}
            options = {"year": data.year, "covariates": covariates, **chosen(run.options, SAMPLER)}
            result = sample_posterior(
                data.catch, effort, config=config, seed=run.seed(), progress=progress, **options
            )
        results[name] = result, data
    if len(results) > 1:
        return describe_comparison(results)
    if run.options.save_draws is not None:
        run.save_table(run.options.save_draws, draws_table(result), _is_draws)
    report = describe_posterior(result, data, covariates)
    given = [name for name in covariates if name not in (run.options.next_year or {})]
    means = [name for name in given if name in result.forecast["covariates"]]
    return replace(report, blocks=[*_forecast_note(means), *report.blocks])


def _is_draws(opening: bytes) -> bool:
    return is_table(opening, ["chain", "draw"])


def _forecast_note(means: list[str]) -> list[Note]:
    return [Note(Message("forecast_at_means", names=means))] if means else []


def _cases(run: Run) -> dict[str, Case]:
    options, known = run.options, presets()
    names = [
        choice("--preset", name, known) for text in options.preset for name in typed.names(text)
    ]
    if not names and not options.config:
        if options.data is None:
            names = list(known) if options.compare else ["mackerel_normal"]
        elif options.compare and find_data(options.data).is_example:
            names = [name for name in known if name.startswith(options.data.lower())]
    sources = [Source(name, known[name], is_example=True) for name in names]
    sources += [run.reads(locate(name, {})) for name in options.config]
    cases = {source.name: Case(read_config(source), source) for source in sources} or {
        "default": Case({})
    }
    if options.compare and len(cases) == 1:
        (case,) = cases.values()
        cases |= {family: replace(case, q_prior=family) for family in ("jeffreys", "zellner")}
    return cases


def _q_prior(family: str, effort: Any) -> dict[str, Any]:
    """Bounded to take from 1% to nearly all of the stock in a typical year."""
    typical = float(np.median(effort))
    return {"family": family, "lower": 0.01 / typical, "upper": 10 / typical}


def _with_flags(run: Run, config: dict[str, Any]) -> dict[str, Any]:
    options, config = run.options, dict(config)
    if not isinstance(priors := config.get("priors", {}), dict):
        raise InputError("config_needs_table", key="priors")
    if options.lag is not None and not (options.alpha_covariates or options.beta_covariates):
        raise InputError(
            "option_needs", first="--lag", second="--alpha-covariates, --beta-covariates"
        )
    lag = "" if options.lag is None else f"@{count('--lag', options.lag, 0, MOST_YEARS)}"
    for key, columns in (
        ("alpha_terms", options.alpha_covariates),
        ("beta_terms", options.beta_covariates),
    ):
        if columns is not None:
            old = config.get(key)
            priors = {
                name: p
                for name, p in priors.items()
                if not isinstance(old, dict) or name not in old
            }
            config[key] = [name if "@" in name else name + lag for name in columns]
    if options.recruitment is not None:
        config["recruitment"] = options.recruitment.lower().replace("-", "_")
    config["priors"] = priors | {
        name: spec for given in options.prior for name, spec in given.items()
    }
    return config


def _data(run: Run, case: Case) -> Source:
    if run.options.data is not None or case.source is None:
        return find_data(run.options.data)
    if not isinstance(name := case.config.get("data"), str):
        raise InputError("config_needs_data").at(case.source.name)
    if case.source.is_example:
        return Source(name, examples.data_files()[name], is_example=True)
    # A configuration may name an example by its file: "mackerel.csv".
    known = {
        **examples.data_files(),
        **{path.name: path for path in examples.data_files().values()},
    }
    source = locate(name, known, case.source.path.parent if case.source.path else None)
    return replace(source, name=Path(name).stem.lower()) if source.is_example else source


@contextmanager
def _blamed(case: Case, data: Series | None = None) -> Iterator[None]:
    """Point an error at the data's cell if it names a year, and else at the configuration."""
    try:
        yield
    except InputError as error:
        located: BiomasaError = error
        if data is not None and "year" in error.values and not error.places:
            located = data.located(error)
        elif case.source is not None and not case.source.is_example:
            located = error.at(case.source.name)
        raise located from None


CUSHING = Command(
    (
        Option("data", "DATA", topic="cushing"),
        Option("--preset", "NAME", repeat=True),
        Option("--config", "FILE.toml", repeat=True),
        Option("--compare", topic="cushing"),
        Option("--recruitment", "NAME"),
        Option("--alpha-covariates", "A,B", typed.names),
        Option("--beta-covariates", "A,B", typed.names),
        Option("--lag", "YEARS", typed.integer),
        Option("--prior", "NAME=SPEC", prior, repeat=True),
        *SAMPLER,
        Option("--save-draws", "FILE.csv"),
        *READING,
        *OUTPUT,
    ),
    "biomasa cushing mackerel --alpha-covariates temp_lag2 --seed 1",
    _run,
)
