"""The ``likelihood=`` argument, and the one `Likelihood` that serves all its classes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.distributions.distribution import Beta, Distribution, Normal, Observable, Transformed
from geoxr.errors import InputError, check_choice
from geoxr.inputs.sources import SourceTable
from geoxr.inputs.transforms import apply_transform
from geoxr.likelihoods.censored import Censored
from geoxr.likelihoods.counts import Binomial, NegativeBinomial, Poisson
from geoxr.likelihoods.observation import Linked, Observation, Readings, auxiliary_of
from geoxr.likelihoods.posterior import SitePosterior, site_posterior
from geoxr.likelihoods.predictive import Counted, Limited
from geoxr.likelihoods.tweedie import Tweedie
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.transforms import Transform

LIKELIHOODS: dict[str, type[Observation]] = {
    each._name: each for each in (Poisson, NegativeBinomial, Tweedie, Binomial, Censored)
}
NAMED = [name for name, each in LIKELIHOODS.items() if each is not Censored]


@dataclass(frozen=True)
class NonGaussian:
    """Values that were observed as the `model` says. Censored ones may have a `scale`."""

    local: ClassVar[bool] = False
    # Leaving a pseudo-value out gives its cavity, which is what it was made from.
    nearly_local: ClassVar[bool] = True

    model: Observation
    scale: Transform | None = None

    @property
    def linked(self) -> bool:
        return isinstance(self.model, Linked)

    @property
    def transform(self) -> Transform | None:
        return self.model._link or self.scale

    @property
    def columns(self) -> list[Hashable]:
        names = (getattr(self.model, argument) for argument in self.model._columns)
        return [name for name in names if name is not None]

    def auxiliary(self, table: SourceTable) -> FloatArray:
        return self.model._auxiliary(table)

    def check(self, samples: Samples) -> None:
        self.model._check(samples)

    def check_informative(self, samples: Samples, where: str = "") -> None:
        """Refuse samples whose likelihood keeps rising as a coefficient goes to infinity."""
        sides, name = self.model._sides(samples.values, auxiliary_of(samples)), samples.name
        extreme = (
            {-1: "0", 1: "all successes"} if self.linked else dict.fromkeys((-1, 1), "censored")
        )
        if sides.all() and (not self.linked or np.ptp(sides) == 0):
            raise InputError(
                f"All {len(samples):,} values of {name!r}{where} are {extreme[int(sides[0])]}, "
                "so they say nothing of the field's level. Add other samples, or leave these out."
                + " A known mean=, or a space-time model, needs no level from them."
                * bool(where)
            )
        if count := _separated(samples.sites.trend, sides):
            raise InputError(
                f"The trend of {name!r}{where} separates {count:,} values that are "
                f"{' or '.join(dict.fromkeys(extreme[int(s)] for s in np.unique(sides) if s))} "
                "from the others, so a coefficient would be infinite. Drop that covariate, or "
                "merge its class with another."
            )

    def scores(self, samples: Samples) -> Samples:
        if not isinstance(self.model, Linked):
            return samples
        return replace(samples, values=self.model._scores(samples.values, auxiliary_of(samples))[0])

    def started(self, samples: Samples) -> Self:
        return replace(self, model=self.model._started(samples))

    def readings(self, samples: Samples) -> Readings:
        values = apply_transform(self.scale, samples).values
        return Readings(self.model, values, auxiliary_of(samples))

    def posterior(self, samples: Samples, covariance: Covariance) -> SitePosterior:
        if samples.sites.trend.size:
            self.check_informative(samples, " in one fold or instant")
        return site_posterior(self.readings(samples), samples, covariance)

    def linearise(self, samples: Samples, covariance: Covariance) -> Samples:
        if not self.linked and not auxiliary_of(samples).any():
            return apply_transform(self.scale, samples)
        values, variances = self.posterior(samples, covariance).pseudo
        return replace(samples, values=values, error_variance=samples.error_variance + variances)

    def reweighted(self, samples: Samples, covariance: Covariance) -> NoReturn:
        raise InputError(
            "Under a likelihood a prediction is no weighted sum of the data, so there are no "
            "kriging weights. Leave out likelihood."
        )

    def response(self, latent: Distribution) -> Distribution:
        return latent if self.transform is None else Transformed(latent, self.transform)

    def of_means(self, mean: FloatArray, variance: FloatArray) -> Distribution:
        """For a rate's mean over an area: the beta or the lognormal with these moments."""
        if isinstance(self.model, Binomial):
            return Beta(mean, variance)
        spread = np.log1p(variance / mean**2)
        return self.response(Normal(np.log(mean) - spread / 2, spread))

    def observable(self, latent: Normal, auxiliary: FloatArray) -> Observable:
        """The distribution of new values with this exposure, these trials, or these limits."""
        if isinstance(self.model, Linked):
            return Counted(self.model, latent, auxiliary)
        return Limited(self.scale, latent, auxiliary)

    def to_dict(self) -> dict[str, Any]:
        given = {each.name: getattr(self.model, each.name) for each in fields(self.model)}
        return {"name": self.model._name} | {k: v for k, v in given.items() if v is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        given = {key: value for key, value in stored.items() if key != "name"}
        return cls(LIKELIHOODS[check_choice("likelihood", stored["name"], LIKELIHOODS)](**given))


def read_likelihood(spec: Any) -> Any:
    """A `NonGaussian`, or a list or a dict of them for several variables."""
    if spec is None or isinstance(spec, NonGaussian):
        return spec
    if isinstance(spec, Mapping):
        return {name: read_likelihood(each) for name, each in spec.items()}
    if isinstance(spec, list):
        return list(map(read_likelihood, spec))
    if isinstance(spec, Observation):
        return NonGaussian(spec)
    if not isinstance(spec, str) or spec == "censored":
        raise InputError(
            "likelihood must be a name such as 'poisson', or a value such as "
            f"geoxr.Binomial(trials='tested') or geoxr.Censored(below='is_limit'), not {spec!r}."
        )
    return NonGaussian(LIKELIHOODS[check_choice("likelihood", spec, NAMED)]())


def _separated(trend: FloatArray, sides: FloatArray) -> int:
    """How many samples the trend can push to their `sides` while none goes the other way."""
    if not trend.size or not sides.any():
        return 0
    scaled = trend / np.maximum(np.abs(trend).max(axis=0), np.finfo(float).tiny)
    held = scaled[sides == 0]
    values, vectors = linalg.eigh(held.T @ held)
    pushes = (sides[:, None] * scaled)[sides != 0] @ vectors[:, values <= 1e-12 * values[-1]]
    if not pushes.size:
        return 0
    from scipy.optimize import linprog

    distinct = np.unique(pushes.round(10), axis=0)
    best = linprog(-distinct.sum(axis=0), -distinct, np.zeros(len(distinct)), bounds=(-1, 1))
    return int((pushes @ best.x > 1e-6).sum()) if best.success else 0
