"""The methods that ``fit`` offers."""

from geoxr.errors import InputError, check_choice, listing
from geoxr.jobs.fitting.bayes import Bayes
from geoxr.jobs.fitting.default import fit_by_default
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.least_squares import LeastSquares
from geoxr.jobs.fitting.likelihood import MaximumLikelihood
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.fitting.robust import Robust

METHODS: dict[str, type[Fitted]] = {
    "wls": LeastSquares,
    "ml": MaximumLikelihood,
    "reml": MaximumLikelihood,
    "robust": Robust,
    "bayes": Bayes,
}


def fit(request: Request) -> Fitted:
    method = METHODS.get(check_choice("method", request.method, ("auto", *METHODS)))
    for name in request.options:
        if method is None or name not in method.options:
            owners = [each for each, kind in METHODS.items() if name in kind.options]
            advice = f"It is for method {listing(owners)}." if owners else "Check its spelling."
            raise InputError(
                f"fit with method={request.method!r} has no use for {name!r}. {advice}"
            )
    return fit_by_default(request) if method is None else method.fit(request)
