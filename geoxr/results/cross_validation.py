"""Predictions of held-out samples."""

from typing import Any

from geoxr.jobs.measurements import frame_of
from geoxr.jobs.validation import Trial
from geoxr.results.scores import Scores


class CrossValidation(Scores):
    """What ``.geostat.cross_validate`` returns: a `table`, and all that `Scores` has.

    Attributes
    ----------
    table
        A GeoDataFrame with a row for each held-out sample: ``observed``, ``prediction``,
        ``variance``, ``residual`` (observed − prediction), ``zscore``, ``pit`` and ``fold``.
        Several variables follow each other, named in ``variable``.
    model
        Kriging's model, from all the data; None for other interpolators.
    """

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.outcomes)
        self.table = trial.frame()
        self.model = trial.candidate.model
        self._trial = trial

    def _places(self, variable: str) -> Any:
        return frame_of(self._trial.table, self._trial.rows[variable], {}).geometry
