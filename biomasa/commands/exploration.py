"""A fit by eye as it stands, and what each key of `explore` does to it."""

from __future__ import annotations

from dataclasses import replace

from biomasa import typed
from biomasa.messages import InputError, Message, Text
from biomasa.options.amounts import AmountReader
from biomasa.production.least_squares import trials
from biomasa.production.least_squares.fitting import solve
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.trials import Trial
from biomasa.render.description import Chart
from biomasa.views.production.trials import curve_of, faint, trial_charts

# A Gauss-Newton step that gains less than this share of the objective changes no figure shown.
_LEAST_GAIN = 1e-7


class Exploration:
    """Its methods raise `BiomasaError` for what cannot be done, and then change nothing."""

    def __init__(self, problem: Problem, start: Trial, amounts: AmountReader) -> None:
        self.problem = problem
        self.amounts = amounts
        self.present = start
        self.previous: Trial | None = None
        self.lowest_objective = start.objective
        # The least-squares fit, once it has been asked for.
        self.best_fit: Trial | None = None
        self.shows_best_fit = False
        # The parameters that can be chosen. With r among them, MSY follows K.
        movable = trials.movable_names(problem)
        self.names = [name for name in start.parameters if name in movable]
        self.position = 0
        self.chart_number = 0
        # The number that is being typed.
        self.digits = ""
        # What the last key has to say.
        self.remark: Text = ""

    @property
    def chosen(self) -> str:
        return self.names[self.position]

    def choose(self, offset: int) -> None:
        self.position = (self.position + offset) % len(self.names)

    def multiply(self, factor: float) -> None:
        self._set(self.present.quantities[self.chosen] * factor)

    def enter_digits(self) -> None:
        digits, self.digits = self.digits, ""
        reader = replace(self.amounts, warnings=[], respelled={})
        settled = reader.settle({self.chosen: typed.number(digits)}, "", self.chosen)
        self._set(settled[self.chosen])
        if reader.warnings:
            self.remark = reader.warnings[0]

    def swap_msy_and_r(self) -> None:
        if "r" not in trials.movable_names(self.problem):
            raise InputError("trial_is_fixed", name="r")
        leaving, coming = ("r", "MSY") if "r" in self.names else ("MSY", "r")
        self.position = self.names.index(leaving)
        self.names[self.position] = coming
        self.remark = Message("explore_holds", name=coming)

    def next_chart(self, offset: int) -> None:
        self.chart_number += offset

    def take_step(self) -> None:
        before = self.present.objective
        after = trials.after_gauss_newton_step(self.problem, self.present)
        if not after.objective < before * (1 - _LEAST_GAIN):
            self.remark = Message("explore_no_step")
            return
        self._move_to(after)
        self.remark = Message("explore_stepped", before=before, after=after.objective)

    def toggle_best_fit(self) -> None:
        """It is shown beside the user's own values, which stay as they are."""
        if self.best_fit is None:
            self.best_fit = trials.trial_at(self.problem, solve(self.problem).parameters)
        self.shows_best_fit = not self.shows_best_fit
        if self.shows_best_fit:
            self.remark = Message("explore_best_reaches", objective=self.best_fit.objective)

    def chart(self) -> Chart:
        chart = self._chart_of(self.present)
        layers = [layer for layer in chart.layers if layer.kind != "line"]
        layers.append(curve_of(chart, Message("explore_now")))
        if self.previous is not None:
            layers.append(faint(curve_of(self._chart_of(self.previous), Message("explore_before"))))
        if self.best_fit is not None and self.shows_best_fit:
            layers.append(curve_of(self._chart_of(self.best_fit), Message("explore_best_fit")))
        return replace(chart, layers=layers)

    def _chart_of(self, trial: Trial) -> Chart:
        charts = trial_charts(self.problem, trial)
        return charts[self.chart_number % len(charts)]

    def _set(self, value: float) -> None:
        held = {"r": self.present.quantities["r"]} if "r" in self.names else {}
        self._move_to(trials.changed(self.problem, self.present, held | {self.chosen: value}))

    def _move_to(self, trial: Trial) -> None:
        self.previous = self.present
        self.present = trial
        self.lowest_objective = min(self.lowest_objective, trial.objective)
