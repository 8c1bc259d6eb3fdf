"""Signs that the samples are far from Gaussian, each with the option that deals with it."""

from contextlib import suppress

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inference.models import AnyModel, quietly
from geoxr.inference.residuals import residuals
from geoxr.inference.stack import Stack

_FEWEST, _MOST = 20, 1500
_STRONG_SKEW = 0.9
# Skew is judged with this share at each end pulled in, so that a few outliers do not feign it.
_TAIL = 0.025
# In robust standard deviations of the errors in predicting each sample from the others.
_GROSS = 5.0


def hints(stack: Stack, model: AnyModel) -> list[str]:
    """For one variable in one field. Of many samples, an evenly spread part is examined."""
    if len(stack.samples) > 1 or len(stack.blocks) > 1 or len(stack) < _FEWEST:
        return []
    name, skew = stack.names[0], _skew(stack.detrended(stack.values))
    if abs(skew) > _STRONG_SKEW and stack.transforms[0] is None:
        transform = "log" if skew > 0 and stack.measured[0].min() > 0 else "normal_score"
        return [
            f"{name!r} is strongly skewed, so symmetric intervals will mislead. "
            f'Try transform="{transform}".'
        ]
    rows = np.sort(np.lexsort(stack.coordinates.T)[:: -(-len(stack) // _MOST)])
    with quietly(), suppress(InputError):
        errors = np.abs(residuals(stack.take(rows), model).standardized)
        if count := int((errors > _GROSS * 1.4826 * np.median(errors)).sum()):
            return [
                f"{count:,} of {len(rows):,} values of {name!r} are gross outliers among their "
                'neighbours. Check them, or try fit(method="robust").'
            ]
    return []


def _skew(values: FloatArray) -> float:
    tamed = np.clip(values, *np.quantile(values, [_TAIL, 1 - _TAIL]))
    return float(np.mean((tamed - tamed.mean()) ** 3) / (tamed.std() ** 3 or 1.0))
