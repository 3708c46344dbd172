"""``cushing``: stock and recruitment, from catch and effort or from spawner-recruit pairs.

A run samples one or more *configurations*: presets, the user's files, or variations of one with
another prior on q or another curve. Several are compared or ranked.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count
from biomasa.arrays import Array, floats
from biomasa.bayes.prior_text import prior
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import MORE, stock_files
from biomasa.files import examples
from biomasa.files.config import presets, read_config
from biomasa.files.cushing_data import read_recruitment
from biomasa.files.recruitment import SpawnerRecruitTable
from biomasa.files.source import Source, locate
from biomasa.keywords import english_keyword
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.amounts import Scale, usual_range
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import READING, reading
from biomasa.recruitment import CurvePosterior, Posterior, sample_curve, sample_posterior
from biomasa.recruitment.configuration import MAX_STATE_SPACE_YEARS, covariate_columns
from biomasa.recruitment.curves import CURVES
from biomasa.render.description import Description, Note
from biomasa.render.signatures import is_table
from biomasa.series import Series
from biomasa.views.recruitment.parameters import draws_table
from biomasa.views.recruitment.prior_comparison import describe_comparison
from biomasa.views.recruitment.spawner_recruit import describe_curve, describe_ranking
from biomasa.views.recruitment.state_space import describe_posterior

SAMPLER = (
    Option("--next-year", "sst=18.5", typed.named_numbers, measure="covariate"),
    Option("--scheme", "hamiltonian|thesis", english_keyword),
    Option("--chains", "N", typed.integer),
    Option("--warmup", "N", typed.integer),
    Option("--draws", "N", typed.integer),
)


@dataclass(frozen=True)
class Configuration:
    """A model and its priors, as the keys of a configuration file."""

    config: dict[str, Any]
    # The file that it came from, for messages and to find its data.
    source: Source | None = None
    # A prior on q to try in place of the configuration's.
    q_prior: str = ""


@dataclass(frozen=True)
class SamplingJob:
    """A configuration with the flags applied and its data read."""

    configuration: Configuration
    config: dict[str, Any]
    data: Series | SpawnerRecruitTable
    covariates: dict[str, Array]


def _cushing(run: Run) -> Description:
    jobs = _jobs(run)
    curves = run.options.recruitment or []
    if len(jobs) > 1 and (run.options.save_draws is not None or len(curves) > 1):
        first = "--recruitment A,B" if len(curves) > 1 else "--save-draws"
        raise InputError("options_clash", first=first, second="--compare")
    run.check_early(run.options.save_draws, _is_draws)
    job = next(iter(jobs.values()))
    if not isinstance(job.data, SpawnerRecruitTable):
        return _from_catches(run, jobs)
    if len(curves) > 1:
        jobs = {name: replace(job, config=job.config | {"recruitment": name}) for name in curves}
    return _from_pairs(run, jobs, job.data)


def _jobs(run: Run) -> dict[str, SamplingJob]:
    """Each configuration by its name, ready to sample. This settles the options' amounts."""

    @cache
    def read(
        source: Source, names: tuple[str, ...]
    ) -> tuple[Series | SpawnerRecruitTable, dict[str, Array]]:
        has_recruit_age = run.options.recruit_age is not None
        files = stock_files(run, source)
        data, covariates = read_recruitment(
            files, reading(run.options), names, wants_pairs=has_recruit_age
        )
        if isinstance(data, Series):
            return run.named(data), covariates
        run.naming_used.add("name")
        return replace(data, name=run.options.name or data.name), covariates

    # Priors have no scale in the data. Next year's covariates wait for theirs.
    next_year = run.options.next_year
    run.options.next_year = None
    run.settle({})
    jobs = {}
    for name, configuration in _configurations(run).items():
        with _errors_located(configuration):
            config = _with_flags(run, configuration.config)
            columns = tuple(covariate_columns(config))
        jobs[name] = SamplingJob(
            configuration, config, *read(_data_source(run, configuration), columns)
        )
    run.options.next_year = next_year
    covariates = [np.abs(values) for job in jobs.values() for values in job.covariates.values()]
    ends = [end for values in covariates for end in usual_range(values) or ()]
    run.settle({"covariate": Scale(min(ends), max(ends))} if ends else {})
    return jobs


@contextmanager
def _sampling(run: Run, job: SamplingJob) -> Iterator[dict[str, Any]]:
    """The arguments that both samplers take, while progress shows."""
    arguments = {"year": job.data.year, "covariates": job.covariates, "config": job.config}
    with _errors_located(job.configuration, job.data), run.progress("progress_sample") as progress:
        yield arguments | chosen(run.options, SAMPLER) | {"seed": run.seed(), "progress": progress}


def _from_catches(run: Run, jobs: dict[str, SamplingJob]) -> Description:
    if len(run.options.recruitment or []) > 1:
        raise InputError("ranking_needs_pairs")
    run.without_effect(["--same-unit"], "not_pairs")
    results: dict[str, tuple[Posterior, Series]] = {}
    for name, job in jobs.items():
        data = job.data
        if not isinstance(data, Series):
            raise InputError("ranking_needs_same_pairs")
        effort = floats(data.effort)
        if job.configuration.q_prior:
            job.config["priors"] |= {"q": _q_prior(job.configuration.q_prior, effort)}
        with _sampling(run, job) as arguments:
            result = sample_posterior(data.catch, effort, **arguments)
        results[name] = result, data
    if len(results) > 1:
        return describe_comparison(results)
    _save_draws(run, result)
    report = describe_posterior(result, results[name][1], job.covariates)
    # A covariate with no value for next year is held at its mean in the forecast.
    next_year = run.options.next_year or {}
    in_forecast = [name for name in job.covariates if name in result.forecast["covariates"]]
    at_means = [name for name in in_forecast if name not in next_year]
    if not at_means:
        return report
    note = Note(Message("forecast_at_means", names=at_means))
    return replace(report, blocks=[note, *report.blocks])


def _from_pairs(run: Run, jobs: dict[str, SamplingJob], data: SpawnerRecruitTable) -> Description:
    if run.options.compare or run.options.scheme:
        raise InputError("pairs_have_no_q", flag="--compare" if run.options.compare else "--scheme")
    results = {}
    age = run.options.recruit_age or 0
    same_unit = None
    if run.options.same_unit:
        same_unit = True
        data = _in_one_unit(run, data)
    elif data.units_differ:
        same_unit = False
    for name, job in jobs.items():
        pairs = job.data
        if not isinstance(pairs, SpawnerRecruitTable):
            raise InputError("ranking_needs_same_pairs")
        with _sampling(run, job) as arguments:
            results[name] = sample_curve(
                pairs.spawners, pairs.recruits, recruit_age=age, same_unit=same_unit, **arguments
            )
    if len({tuple(result.curve.year_recruits) for result in results.values()}) > 1:
        raise InputError("ranking_needs_same_pairs")
    best = max(results, key=lambda name: results[name].scores.sum())
    _save_draws(run, results[best])
    if len(results) > 1:
        return describe_ranking(results, data, jobs[best].covariates)
    return describe_curve(results[best], data, jobs[best].covariates)


def _in_one_unit(run: Run, data: SpawnerRecruitTable) -> SpawnerRecruitTable:
    """With --unit if the headings give none, or a warning if they contradict --same-unit."""
    run.naming_used.add("unit")
    warnings = list(data.warnings)
    if data.units_differ:
        warnings.append(Message("pair_units_differ", **data.units))
    stated = data.units["spawners"] or data.units["recruits"]
    typed_unit = run.options.unit or ""
    if stated and typed_unit and typed_unit != stated:
        warnings.append(Message("unit_is_stated", stated=stated, unit=typed_unit))
    units = {role: unit or stated or typed_unit for role, unit in data.units.items()}
    return replace(data, units=units, warnings=tuple(warnings))


def _save_draws(run: Run, result: Posterior | CurvePosterior) -> None:
    if run.options.save_draws is not None:
        run.save_table(run.options.save_draws, draws_table(result), "draws")


def _parse_curves(text: str) -> list[str]:
    names = (name.lower().replace("-", "_") for name in typed.names(text))
    return list(dict.fromkeys(choice("recruitment", name, CURVES) for name in names))


def _is_draws(opening: bytes) -> bool:
    return is_table(opening, ["chain", "draw"])


def _configurations(run: Run) -> dict[str, Configuration]:
    """Those of --preset and --config. --compare tries a lone one with other priors on q."""
    options = run.options
    preset_files = presets()
    names = []
    for text in options.preset:
        names += [choice("--preset", name, preset_files) for name in typed.names(text)]
    if not names and not options.config:
        if options.data is None:
            names = list(preset_files) if options.compare else ["mackerel_normal"]
        elif options.compare and (data := run.find(options.data)).is_example:
            names = [name for name in preset_files if name.startswith(data.name)]
    sources = [Source(name, preset_files[name], is_example=True) for name in names]
    sources += [run.find(name, {}) for name in options.config]
    configurations = {source.name: Configuration(read_config(source), source) for source in sources}
    if not configurations:
        configurations = {"default": Configuration({})}
    if options.compare and len(configurations) == 1:
        (base,) = configurations.values()
        for family in ("jeffreys", "zellner"):
            configurations[family] = replace(base, q_prior=family)
    return configurations


def _q_prior(family: str, effort: Any) -> dict[str, Any]:
    """Bounded to take from 1% to nearly all of the stock in a typical year."""
    typical = float(np.median(effort))
    return {"family": family, "lower": 0.01 / typical, "upper": 10 / typical}


def _with_flags(run: Run, config: dict[str, Any]) -> dict[str, Any]:
    """The configuration with the line's covariates, curve and priors in place of those it had."""
    options = run.options
    config = dict(config)
    priors = config.get("priors", {})
    if not isinstance(priors, dict):
        raise InputError("config_needs_table", key="priors")
    priors = dict(priors)
    lag_suffix = ""
    if options.lag is not None:
        if not (options.alpha_covariates or options.beta_covariates):
            needed = "--alpha-covariates, --beta-covariates"
            raise InputError("option_needs", first="--lag", second=needed)
        lag_suffix = f"@{count('--lag', options.lag, 0, MAX_STATE_SPACE_YEARS)}"
    typed_terms = {"alpha_terms": options.alpha_covariates, "beta_terms": options.beta_covariates}
    for key, columns in typed_terms.items():
        if columns is None:
            continue
        # The coefficients of the terms that are replaced take their priors with them.
        replaced_terms = config.get(key)
        if isinstance(replaced_terms, dict):
            for coefficient in replaced_terms:
                priors.pop(coefficient, None)
        config[key] = [name if "@" in name else name + lag_suffix for name in columns]
    if options.recruitment:
        config["recruitment"] = options.recruitment[0]
    for typed_prior in options.prior:
        priors |= typed_prior
    config["priors"] = priors
    return config


def _data_source(run: Run, configuration: Configuration) -> Source:
    """DATA, or else the file that the configuration names, from its folder."""
    if run.options.data is not None or configuration.source is None:
        return run.find(run.options.data)
    if not isinstance(name := configuration.config.get("data"), str):
        raise InputError("config_needs_data").at(configuration.source.name)
    if configuration.source.is_example:
        return Source(name, examples.data_files()[name], is_example=True)
    # A configuration may name an example by its file: "mackerel.csv".
    example_files = {
        **examples.data_files(),
        **{path.name: path for path in examples.data_files().values()},
    }
    source = locate(
        name, example_files, configuration.source.path.parent if configuration.source.path else None
    )
    return replace(source, name=Path(name).stem.lower()) if source.is_example else source


@contextmanager
def _errors_located(
    configuration: Configuration, data: Series | SpawnerRecruitTable | None = None
) -> Iterator[None]:
    """Point an error at the data's cell if it names a year, and else at the configuration."""
    try:
        yield
    except InputError as error:
        located: BiomasaError = error
        if data is not None and "year" in error.values and not error.places:
            located = data.located(error)
        elif configuration.source is not None and not configuration.source.is_example:
            located = error.at(configuration.source.name)
        raise located from None


CUSHING = Command(
    (
        Option("data", "DATA", topic="cushing"),
        MORE,
        Option("--preset", "NAME", repeat=True),
        Option("--config", "FILE.toml", repeat=True),
        Option("--compare", topic="cushing"),
        Option("--recruitment", "NAME,...", _parse_curves),
        Option("--recruit-age", "YEARS", typed.integer),
        Option("--same-unit"),
        Option("--alpha-covariates", "A,B", typed.names),
        Option("--beta-covariates", "A,B", typed.names),
        Option("--lag", "YEARS", typed.integer),
        Option("--prior", "NAME=SPEC", prior, repeat=True),
        *SAMPLER,
        Option("--save-draws", "FILE.csv", only_once=True, is_output=True),
        *READING,
        *OUTPUT,
    ),
    "biomasa cushing mackerel --alpha-covariates temp_lag2 --seed 1",
    _cushing,
)
