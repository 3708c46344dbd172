"""What a command can build on in the menu: the loaded data, the choices and the last estimate.

On the command line there is no workspace, and every command starts from its files.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from biomasa.messages import InputError
from biomasa.production import Fit
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.settings import Settings, resolve_fit_settings
from biomasa.production.parameters import model_name
from biomasa.production.requests import Findings
from biomasa.series import Series

if TYPE_CHECKING:
    from biomasa.production import Assessment

# The choices that make sense for any stock; the others go with the data they were made for.
_CHOICES_FOR_ANY_STOCK = ("model", "errors", "ar", "level")


@dataclass(frozen=True)
class Workspace:
    data: Series | None = None
    # Keyword arguments of `fit`: the model, the errors, fixed values...
    choices: Mapping[str, Any] = field(default_factory=dict)
    # What a fit starts from, and a simulation uses.
    parameters: Mapping[str, float] = field(default_factory=dict)
    # The last estimate with its analyses.
    findings: Findings | None = None
    # Whether the data or the model have changed since that estimate.
    is_stale: bool = False

    @property
    def model(self) -> str | float:
        file_settings = {} if self.data is None else self.data.settings
        return model_name(self.choices.get("model", file_settings.get("model", "schaefer")))

    @property
    def fit(self) -> Fit | Assessment | None:
        return None if self.findings is None else self.findings.fit

    def for_another_stock(self, data: Series | None) -> Self:
        """With these data, and nothing that belonged to the stock before."""
        choices = {}
        # An ASPIC file brings its own model.
        if data is None or not data.settings:
            for name, value in self.choices.items():
                if name in _CHOICES_FOR_ANY_STOCK:
                    choices[name] = value
        return replace(self, data=data, choices=choices, parameters={}, findings=None)

    def series(self) -> Series:
        if self.data is None:
            raise InputError("no_data")
        return self.data

    def settings(self) -> Settings:
        return resolve_fit_settings(self.series(), **self.choices)

    def problem(self) -> Problem:
        return make_problem(self.series(), self.settings())

    def current(self) -> Findings:
        """The last estimate, which must be of the present data and model."""
        if self.findings is None:
            raise InputError("no_fit")
        if self.is_stale:
            raise InputError("fit_is_stale")
        return self.findings

    def current_fit(self) -> Fit:
        """For what only a least-squares fit can answer."""
        estimate = self.current().fit
        if not isinstance(estimate, Fit):
            raise InputError("needs_least_squares")
        return estimate

    def stock_to_simulate(self) -> tuple[Series, dict[str, float]]:
        """The effort series and the parameters that give the current biomass path."""
        if not self.parameters:
            raise InputError("no_parameters")
        if self.settings().condition == "effort":
            return self.series(), dict(self.parameters)
        # Without effort, the fitted fishing mortality drives the stock: effort is F, and q is 1.
        fitted = self.current_fit()
        units = {**fitted.data.units, "effort": "F"}
        data = replace(fitted.data, effort=fitted.F, indices={}, units=units)
        parameters = {
            name: value for name, value in fitted.parameters.items() if not name.startswith("q")
        }
        return data, {**parameters, "q": 1.0}
