"""What every likelihood can do, and that of Gaussian values."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from geoxr.distributions.distribution import Distribution, Transformed
from geoxr.inputs.transforms import apply_transform
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.transforms import Transform


class Likelihood(Protocol):
    """It reduces its samples to a Gaussian problem, and carries the answer back.

    Attributes
    ----------
    transform
        The link from the data's units to the field's scale.
    local
        Whether each pseudo-value rests on its own sample alone. Only then can a fold be left out
        of a system that is solved already.
    nearly_local
        Whether that holds well enough for folds of a few samples.
    """

    local: ClassVar[bool]
    nearly_local: ClassVar[bool]

    @property
    def transform(self) -> Transform | None: ...

    def linearise(self, samples: Samples, covariance: Covariance) -> Samples:
        """Pseudo-values with error variances, whose plain kriging is the prediction."""

    def reweighted(self, samples: Samples, covariance: Covariance) -> Samples:
        """The samples' own scores, with the errors under which they give that prediction."""

    def response(self, latent: Distribution) -> Distribution:
        """From the field's distribution to that in the data's units."""


@dataclass(frozen=True, eq=False)
class NormalErrors:
    """Values that are Gaussian, as they are or once they are transformed."""

    local: ClassVar[bool] = True
    nearly_local: ClassVar[bool] = False
    transform: Transform | None = None

    def linearise(self, samples: Samples, covariance: Covariance) -> Samples:
        return apply_transform(self.transform, samples)

    def reweighted(self, samples: Samples, covariance: Covariance) -> Samples:
        return apply_transform(self.transform, samples)

    def response(self, latent: Distribution) -> Distribution:
        return latent if self.transform is None else Transformed(latent, self.transform)
