"""What a method of fitting supplies to the one public `Fit`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inference.maximum import Maximum
from geoxr.inference.models import AnyModel
from geoxr.inference.profiles import Estimates
from geoxr.inference.residuals import Residuals, residuals
from geoxr.inference.stack import Stack
from geoxr.inference.trend import estimate_trend
from geoxr.inputs.locator import Locator
from geoxr.inputs.observations import Observations
from geoxr.inputs.trends import check_rank
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.kriging import Plan
from geoxr.jobs.methods import kriged
from geoxr.jobs.simulation.request import Parameters
from geoxr.models.covariance import Covariance, is_timed
from geoxr.samples import Samples
from geoxr.simulation.noise import Stream
from geoxr.validation.methods import Method


class Coefficients(NamedTuple):
    """Those of the samples' trend columns: (replicates, p) and (replicates, p, p)."""

    estimates: FloatArray
    covariance: FloatArray


class Score(NamedTuple):
    """A log-likelihood, and the numbers fitted for it apart from the trend's coefficients."""

    loglik: float
    parameters: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted(ABC):
    """The outcome of one method. The defaults are those of a Gaussian field with a known model.

    A method is a subclass in a file of its own, with an entry in `methods.METHODS`.

    Attributes
    ----------
    options
        The keywords of ``fit`` that only this method takes.
    data
        Read with the fitted transforms.
    """

    options: ClassVar[tuple[str, ...]] = ()

    request: Request
    data: Observations
    model: AnyModel
    converged: bool
    at_bound: tuple[str, ...]

    @classmethod
    @abstractmethod
    def fit(cls, request: Request) -> Self:
        """Warn once if the search did not converge, or ended at an unusual bound."""

    def state(self) -> dict[str, Any]:
        """As JSON data, all that `restore` needs beyond the fields of this base class."""
        return {}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        return cls(**fields)

    @cached_property
    def stack(self) -> Stack:
        return self.request.stack(self.data, is_timed(self.model))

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
            f"method={self.request.method!r} maximises no likelihood, so there are no intervals "
            "or profiles of the model's parameters. Fit with method='reml' or 'ml'."
        )

    def estimates(self) -> Estimates:
        """What a profile starts from."""
        return self.maximum()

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

    def plan(self, plan: Plan) -> Plan:
        """Kriging as this method does it: return a subclass of `Plan` for another predictor."""
        return plan

    def for_weights(self, plan: Plan) -> Plan:
        """A plan whose weights, applied to the data, give the predictions of this method's."""
        return plan

    def for_simulation(self, plan: Plan) -> Plan:
        """A plan whose samples are those on which realisations are conditioned."""
        return plan

    def simulated_parameters(self, count: int, stream: Stream) -> Sequence[Parameters]:
        """Those of each of `count` realisations; none if all follow the plan.

        Realisation i must get the same whatever `count`, so draw its from ``stream.branch(i)``.
        """
        return ()

    def validation(self, plan: Plan) -> Method:
        """How held-out samples are forecast under this model."""
        return kriged(plan, self.data.transforms)

    def refit(self, **changes: Any) -> "Fitted":
        """The same method, with some of the request changed."""
        return self.fit(replace(self.request, **changes))

    def lean(self) -> Self:
        """The same fit without the matrices that it has worked out, so that many can be kept."""
        return replace(self)

    def weighted(self, data: Observations) -> Observations:
        """The samples with errors that make up what the error weights add to the model's."""
        if self.request.error_weights is None:
            return data
        (samples,) = data.samples
        error = Covariance(self.model, samples.metric).error.item()
        errors = samples.error_variance + error * (1 / self.stack.error_weights - 1)
        return replace(data, samples=(replace(samples, error_variance=errors),))

    def _least_squares(self, exact: bool) -> Coefficients:
        check_replicates(self.data, self.stack)
        parts = replicates(self.weighted(self.data), self.stack)
        found = [estimate_trend(samples, self.model, exact) for samples in parts]
        return Coefficients(*map(np.array, zip(*found, strict=True)))


def replicates(data: Observations, stack: Stack) -> list[tuple[Samples, ...]]:
    """The samples of each instant."""
    starts = np.cumsum([0, *map(len, data.samples)])
    return [
        tuple(
            each.take(rows[stack.variable[rows] == k] - starts[k])
            for k, each in enumerate(data.samples)
        )
        for rows in stack.blocks
    ]


def instants(data: Observations, stack: Stack) -> pd.Index | None:
    """The label of each replicate; None for data without time, or one field through time."""
    if (clock := data.table.clock) is None or stack.duration:
        return None
    first = stack.specimen[[rows[0] for rows in stack.blocks]]
    return pd.Index(data.table.column(clock.name).iloc[first], name=clock.name)


def check_replicates(data: Observations, stack: Stack) -> None:
    """Each instant has coefficients of its own, which its samples must determine."""
    if (labels := instants(data, stack)) is None:
        return
    for label, samples in zip(labels, replicates(data, stack), strict=True):
        for each, trend in zip(samples, data.trends, strict=True):
            try:
                check_rank(each.sites.trend, trend.column_names)
            except InputError as error:
                raise InputError(
                    f"Each instant has its own coefficients, and {label} cannot give them. {error}"
                ) from None
