"""The predicted field at the samples, in units of its own standard deviation."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.inference.residuals import latent_deviations, predictor_deviations
from geoxr.inference.robust_field import unheeded_error
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.robust import Robust


def standardized_latent(fitted: Fitted) -> FloatArray:
    """0 where the model leaves the field no variance."""
    if isinstance(fitted, Robust):
        deviations = _robust_deviations(fitted)
    else:
        deviations = latent_deviations(fitted.stack, fitted.model)
    latent = fitted.residuals.latent
    return np.divide(latent, deviations, out=np.zeros(len(latent)), where=deviations > 0)


def _robust_deviations(fitted: Robust) -> FloatArray:
    """Those of the kriging of pseudo-values, whose errors are not what it assumes."""
    setting, moments = fitted.field.setting, fitted.settings.moments("effects")
    return predictor_deviations(
        setting.with_errors(moments.slope),
        np.diag(setting.error / moments.slope + fitted.stack.error_variance),
        setting.trend,
        setting.intrinsic,
        unheeded_error(setting.error, moments),
    )
