"""How a model is to be fitted, and what each method then supplies to the one public `Fit`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, quietly
from geoxr.fitting.likelihood.hypothesis import Hypothesis, all_parameters
from geoxr.fitting.likelihood.maximum import Maximum
from geoxr.fitting.likelihood.profiles import Estimates
from geoxr.fitting.likelihood.relative_nugget import RELATIVE_NUGGET, has_relative_nugget
from geoxr.fitting.residuals import Residuals, Sampling, residuals
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.inputs.locator import Locator
from geoxr.inputs.trends import check_rank
from geoxr.kriging.joint import estimate_trend
from geoxr.likelihoods.base import Likelihood, NormalErrors
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models.base import CovarianceModel, is_timed
from geoxr.models.choices import for_variables, has_measurement_error, is_automatic
from geoxr.models.covariance.scaled import standardised_samples
from geoxr.models.parameters import Constraints
from geoxr.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Procedure:
    """The keywords of ``fit`` that do not read data. They are all that it takes to fit again.

    Attributes
    ----------
    options
        The keywords that only one method takes.
    penalised
        Whether REML is the default's: on a scale that was settled before, and under weak priors
        unless the model is of space and time.
    between_instants
        Whether there are targets at instants without readings, which only such a model reaches.
    """

    model: Any = "auto"
    method: str = "auto"
    constraints: Constraints = field(default_factory=Constraints)
    approximation: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    penalised: bool = False
    between_instants: bool = False

    @property
    def tells_duplicates_apart(self) -> bool:
        return self.method == "robust" or has_measurement_error(self.model)

    def chooses_in_time(self, data: Data) -> bool:
        """Whether the choice between a spatial and a space-time model is left to geoxr."""
        in_time = len(data.samples) == 1 and data.table.clock is not None
        constrained = self.constraints.fixed or self.constraints.limits
        return in_time and is_automatic(self.model) and not constrained

    def for_one(self, template: CovarianceModel, stack: Stack) -> Self:
        """With one of the candidates, and without the constraints that only the others heed."""
        every = all_parameters(stack, Hypothesis(template, stack.transforms))
        every += [RELATIVE_NUGGET] * has_relative_nugget(template)
        known, given = {name for each in every for name in each.names}, self.constraints
        valued = {name for each in every if each.given is not None for name in each.names}
        fixed = tuple(name for name in given.fixed if name in valued)
        limits = {name: ends for name, ends in given.limits.items() if name in known}
        return replace(self, model=template, constraints=Constraints(fixed, limits))


class Coefficients(NamedTuple):
    """Those of the samples' trend columns: (replicates, p) and (replicates, p, p)."""

    estimates: FloatArray
    covariance: FloatArray


class Score(NamedTuple):
    """A log-likelihood, and the numbers fitted for it apart from the trend's coefficients."""

    loglik: float
    parameters: int


@dataclass(frozen=True, eq=False)
class Fitted:
    """Data, a model of them, and the evidence. As it stands, that is a model which was given.

    A method is a subclass in a folder of its own, with an entry in `methods.METHODS`.

    Attributes
    ----------
    options
        The keywords of ``fit`` that only this method takes.
    data
        Under the fitted transforms.
    """

    options: ClassVar[tuple[str, ...]] = ()

    procedure: Procedure
    data: Data
    model: CovarianceModel
    converged: bool = True
    at_bound: tuple[str, ...] = ()

    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> "Fitted":
        """Warn once if the search did not converge, or ended at an unusual bound."""
        return cls(procedure, data, for_variables(procedure.model, data.names))

    def refit(self, data: Data | None = None, **changes: Any) -> "Fitted":
        """The same method on other data, or with some of the procedure changed."""
        if data is None:
            with quietly():
                data = self.data.reread()
        return self.fit(replace(self.procedure, **changes), data)

    def on(self, data: Data) -> Self:
        """The same model and method, to be conditioned on other data."""
        return self if data is self.data else replace(self, data=data)

    def at(self, trial: Hypothesis) -> Self:
        """With other values for the parameters."""
        return replace(self, model=trial.model, data=self.data.under(trial.transforms))

    def formula_for(self, formula: Any) -> Any:
        """A variable that is named alone gets the fit's trend."""
        own = dict(zip(self.data.reported, self.data.formulas, strict=True))
        if isinstance(formula, list | tuple):
            return type(formula)(map(self.formula_for, formula))
        return own.get(formula, formula) if isinstance(formula, str) else formula

    def state(self) -> dict[str, Any]:
        """As JSON data, all that `restore` needs beyond the fields of this base class."""
        return {}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        return cls(**fields)

    @property
    def parts(self) -> Sequence["Fitted"]:
        """The fit of each variable, if each was fitted by itself; else none."""
        return ()

    @property
    def likelihoods(self) -> tuple[Likelihood, ...]:
        pairs = zip(self.data.likelihoods, self.data.transforms, strict=True)
        return tuple(
            replace(each, scale=scale) if isinstance(each, NonGaussian) else NormalErrors(scale)
            for each, scale in pairs
        )

    @cached_property
    def measured(self) -> tuple[Samples, ...]:
        """The samples on which predictions are conditioned, in the data's units."""
        return self.weighted(self.data.measured)

    @cached_property
    def stack(self) -> Stack:
        return Stack.of(self.data, is_timed(self.model))

    @cached_property
    def instants(self) -> pd.Index | None:
        """The label of each replicate; None for data without time, or one field through time."""
        return instants_of(self.data, self.stack)

    @cached_property
    def coefficients(self) -> Coefficients:
        return self._least_squares(exact=False)

    @cached_property
    def residuals(self) -> Residuals:
        return residuals(self.stack, self.model)

    @property
    def score(self) -> Score | None:
        return None

    def maximum(self) -> Maximum:
        """The likelihood around the estimates, for intervals."""
        raise InputError(
            f"method={self.procedure.method!r} maximises no likelihood, so there are no intervals "
            "or profiles of the model's parameters. Fit with method='reml' or 'ml'."
        )

    def estimates(self) -> Estimates:
        """What a profile starts from."""
        return self.maximum()

    def sampling(self, use: str) -> Iterator[Sampling]:
        """How the estimates of each replicate vary from one survey to the next."""
        return (Sampling.gaussian(self.stack, rows, self.model) for rows in self.stack.blocks)

    def for_variogram(self) -> Sequence[Samples]:
        """Samples whose variogram the model should follow."""
        return standardised_samples(self.data.samples, self.data.reading.variance_function)

    def non_spatial(self) -> "Fitted | None":
        """The fit of independent errors, if its score can be compared with this one's."""
        return None

    def for_comparing_trends(self) -> "Fitted":
        """A fit whose score can be compared with that under another trend."""
        return self

    def facts(self) -> list[str]:
        """What else the summary's first line should say."""
        return []

    def hints(self) -> list[str]:
        """Advice, with which the summary ends."""
        return []

    def ranking(self) -> pd.DataFrame | None:
        """The models that were compared, if the method scores them."""
        return None

    @property
    def approximated(self) -> bool:
        """Whether the likelihood is Vecchia's."""
        return False

    def locator(self, locator: Locator) -> Locator:
        """How targets become sites, such as with how many points for a block."""
        return locator

    def lean(self) -> Self:
        """The same fit without the matrices that it has worked out, so that many can be kept."""
        return replace(self)

    def weighted(self, samples: tuple[Samples, ...]) -> tuple[Samples, ...]:
        """With errors that make up what the error weights add to the model's."""
        if self.data.reading.error_weights is None:
            return samples
        (own,), each = samples, np.arange(len(samples[0]))
        covariance = self.stack.bind(self.model)
        error = covariance.error_between(covariance.of_samples(samples), each, each, (0, 0))
        errors = own.error_variance + error * (1 / self.stack.error_weights - 1)
        return (replace(own, error_variance=errors),)

    def _least_squares(self, exact: bool) -> Coefficients:
        check_replicates(self.data, self.stack)
        covariance = self.stack.bind(self.model)
        parts = replicates(self.weighted(self.data.samples), self.stack)
        found = [estimate_trend(samples, covariance, exact) for samples in parts]
        return Coefficients(*map(np.array, zip(*found, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class FitHolder:
    """The base of the public `Fit`, by which a verb knows one that comes as ``model=``."""

    _fitted: Fitted


def fitted_in(spec: object) -> Fitted | None:
    return spec._fitted if isinstance(spec, FitHolder) else None


def model_in(spec: Any) -> Any:
    """The model of a fit, for a use that takes nothing else of it; anything else as it is."""
    if (fitted := fitted_in(spec)) is None:
        return spec
    if fitted.data.reading.variance_function is not None:
        raise InputError(
            "This fit has a variance_function, so its sills are relative to the mean, which is "
            "not known here. If relative ones are what you want, pass fit.model."
        )
    return fitted.model


def replicates(samples: Sequence[Samples], stack: Stack) -> list[tuple[Samples, ...]]:
    """The samples of each instant."""
    starts = np.cumsum([0, *map(len, samples)])
    return [
        tuple(
            each.take(rows[stack.variable[rows] == k] - starts[k]) for k, each in enumerate(samples)
        )
        for rows in stack.blocks
    ]


def instants_of(data: Data, stack: Stack) -> pd.Index | None:
    if (clock := data.table.clock) is None or stack.duration:
        return None
    first = stack.specimen[[rows[0] for rows in stack.blocks]]
    return pd.Index(data.table.column(clock.name).iloc[first], name=clock.name)


def check_replicates(data: Data, stack: Stack) -> None:
    """Each instant has coefficients of its own, which its samples must determine."""
    if (labels := instants_of(data, stack)) is None:
        return
    for label, samples in zip(labels, replicates(data.samples, stack), strict=True):
        for each, terms in zip(samples, data.terms, strict=True):
            try:
                check_rank(each.sites.trend, terms)
            except InputError as error:
                raise InputError(
                    f"Each instant has its own coefficients, and {label} cannot give them. {error}"
                ) from None
