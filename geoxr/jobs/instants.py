"""What the instants of the data mean to every verb that predicts."""

from typing import Any

import numpy as np

from geoxr.inputs.observations import Observations
from geoxr.inputs.sources import find_time
from geoxr.inputs.targets import Where
from geoxr.models.covariance import is_timed


def time_column(source: Any, time: Any, where: Where, model: Any = None) -> Any:
    """``time=``; or, if ``times=`` or the model needs one, even a raster's lone instant."""
    if time is None and (where.times is not None or is_timed(model)):
        return find_time(source, lone=True)
    return time


def counts_at_once(data: Observations) -> list[int]:
    """The most samples that each variable has at one instant: all, if there are no instants."""
    return [
        len(each)
        if each.sites.time is None
        else int(np.unique(each.sites.time, return_counts=True)[1].max())
        for each in data.samples
    ]
