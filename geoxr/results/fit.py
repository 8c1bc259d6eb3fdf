"""A model fitted to data, ready to predict from them."""

import os
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.keywords import keywords_in, takes
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models.base import CovarianceModel
from geoxr.parallel import Progress
from geoxr.results.cross_validation import CrossValidation
from geoxr.results.fit_methods import OfOneMethod
from geoxr.results.fit_statistics import Statistics
from geoxr.results.fit_summary import Summary, summarise
from geoxr.transforms import Transform
from geoxr.validation.folds import Holdout
from geoxr.verbs import krige as verbs
from geoxr.verbs import saving
from geoxr.verbs.arguments import OF_THE_FIT, PREDICTED, REPORTING, TARGETING, Arguments
from geoxr.verbs.candidates import HOLDOUT, WITHOUT_MEANING, kriging_candidate
from geoxr.verbs.drawing import OF_KRIGING
from geoxr.verbs.simulate import simulate
from geoxr.verbs.validate import validate

_OWN = ("neighbors", "mean", "variance_function", "merge", "covariates")
_MAPPING = (*TARGETING, *_OWN, "signal", "include_error", "collocated")
_LINEAR = (*_OWN, "block", *PREDICTED)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Statistics, OfOneMethod):
    """What ``.geostat.fit`` returns, whatever the method. It keeps its own copy of the data.

    Examples
    --------
    >>> import geoxr
    >>> points = geoxr.datasets.meuse()
    >>> fit = points.geostat.fit("log(zinc) ~ sqrt(dist)", "exponential", method="reml")
    >>> fit.converged, round(fit.model.nugget, 2)
    (True, 0.05)
    """

    @property
    def model(self) -> CovarianceModel:
        """The fitted model, on the transformed scale if there is a transform."""
        return self._fitted.model

    @property
    def method(self) -> str:
        """The method that was used, which is never ``"auto"``."""
        return self._fitted.procedure.method

    @property
    def formula(self) -> str | list[str]:
        """The formula, or a list of them for several variables."""
        formulas = self._fitted.data.formulas
        return list(formulas) if len(formulas) > 1 else formulas[0]

    @property
    def transform(self) -> Transform | tuple[Transform | None, ...] | str | None:
        """The fitted transform; one for each of several variables, or ``"ilr"`` for all."""
        if self._fitted.data.composition is not None:
            return "ilr"
        transforms = self._fitted.data.transforms
        return transforms if len(transforms) > 1 and any(transforms) else transforms[0]

    @property
    def likelihood(self) -> Any:
        """Such as a `geoxr.Tweedie` with its fitted parameters; None for Gaussian values.

        Several variables have one each.
        """
        each = [own for part in self._fitted.parts or [self._fitted] for own in part.likelihoods]
        models = tuple(own.model for own in each if isinstance(own, NonGaussian))
        return models if len(models) > 1 else next(iter(models), None)

    @property
    def converged(self) -> bool:
        """Whether the search came to rest."""
        return self._fitted.converged

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that ended on a limit, such as ``"0.psill"`` for a nugget of 0."""
        return self._fitted.at_bound

    @property
    def approximation(self) -> str:
        """``"vecchia"`` if the likelihood was approximated, and otherwise ``"exact"``."""
        return "vecchia" if self._fitted.approximated else "exact"

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The models that were compared by their likelihood, the best first; else None.

        ``score`` is ``loglik`` less a penalty. They were fitted only closely enough to rank them.

        Examples
        --------
        >>> import geoxr
        >>> geoxr.datasets.topo().geostat.fit("elevation").candidates.index[0]
        'nugget + matern'
        """
        return self._fitted.ranking()

    def __getitem__(self, variable: str) -> Self:
        """The fit of one variable, from a robust or Bayesian fit of several."""
        parts = dict(zip(self._fitted.data.names, self._fitted.parts, strict=False))
        if variable not in parts:
            raise InputError(
                f"This fit has no separate fit of {variable!r}, only of {listing(parts)}. For one "
                "variable of a Coregionalization, use fit.model[variable]."
            )
        return type(self)(parts[variable])

    __iter__ = None

    @takes(*_MAPPING, *REPORTING, "variance", "trend_only", "contrasts", refused=OF_THE_FIT)
    def krige(
        self, target: Any = None, *, chunks: Any = None, progress: Progress = "auto", **options: Any
    ) -> Any:
        """As the accessor's ``krige``, with this fit's data, formula, transform and model."""
        return verbs.krige(Arguments.of_fit(self, keywords_in(locals())))

    @takes(*_MAPPING, "thresholds", "declustering", "nested", refused=OF_THE_FIT | OF_KRIGING)
    def simulate(
        self,
        target: Any = None,
        *,
        n: int = 1,
        seed: Any = None,
        method: str = "auto",
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """As the accessor's ``simulate``, with this fit's data, formula, transform and model.

        Under a Bayesian fit each realisation has its own parameters, drawn from the posterior.
        Under a robust one, outliers have the bounded influence that they have in `krige`.
        With `thresholds`, the model serves for every indicator.
        """
        return simulate(Arguments.of_fit(self, keywords_in(locals())))

    @takes(*HOLDOUT, *_OWN, *REPORTING, refused=OF_THE_FIT | WITHOUT_MEANING)
    def cross_validate(
        self, *, refit: bool = False, progress: Progress = "auto", **options: Any
    ) -> CrossValidation:
        """As the accessor's ``cross_validate``; `refit` repeats this fit without each fold."""
        holdout = Holdout(**{name: options.pop(name) for name in HOLDOUT if name in options})
        if options.get("covariates") is not None and holdout.test is None:
            raise InputError("The fit has the covariates of its samples. Pass them only with test.")
        candidate = kriging_candidate(Arguments.of_fit(self, options), refit)
        return CrossValidation(validate(candidate, holdout, progress), type(self))

    @takes(*_LINEAR, refused=OF_THE_FIT)
    def kriging_weights(self, target: Any, **options: Any) -> FloatArray:
        """As the accessor's ``kriging_weights``."""
        return verbs.kriging_weights(Arguments.of_fit(self, keywords_in(locals())))

    @takes(*_LINEAR, refused=OF_THE_FIT)
    def prediction_covariance(self, target: Any, **options: Any) -> FloatArray:
        """As the accessor's ``prediction_covariance``."""
        return verbs.prediction_covariance(Arguments.of_fit(self, keywords_in(locals())))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, with the locations and the columns that it uses.

        An older file at `path` is replaced only once the new one is complete.
        """
        if self._fitted.data.partial:
            raise InputError(
                "This is the fit of a fold, and a file would hold all rows. Save its model with "
                "model.to_json(), or fit to the fold's training rows and save that."
            )
        saving.save(self._fitted, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. The file is data: nothing in it is run as code.

        Examples
        --------
        >>> import geoxr
        >>> import tempfile
        >>> fit = geoxr.datasets.topo().geostat.fit("elevation", "gaussian", method="ml")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.json")
        ...     geoxr.Fit.load(f"{folder}/fit.json").model == fit.model
        True
        """
        return cls(saving.load(path))

    def summary(self) -> str:
        """The model, the coefficients with their t tests, and the `criteria`."""
        return self._summary()

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self._summary().markup

    def _summary(self) -> Summary:
        return summarise(self._fitted, None if self._fitted.score is None else self.criteria)
