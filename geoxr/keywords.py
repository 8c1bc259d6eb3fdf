"""A keyword that a public function does not take gets an error with the one that it does."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar, cast

from geoxr.errors import InputError, listing, nearest_spelling

Function = TypeVar("Function", bound=Callable[..., Any])

_NUGGET = "a Nugget in the model, as in Nugget(0.1) + Spherical()"
# For each argument of R's packages: the keywords that stand for it here, and how to write them.
_OURS: dict[str, dict[str, str]] = {
    "nmax": {"max_points": "", "neighbors": ""},
    "nmin": {"min_points": "", "neighbors": "neighbors=geoxr.Neighbors(min_points=...)"},
    "omax": {"per_sector": "", "neighbors": "neighbors=geoxr.Neighbors(per_sector=...)"},
    "maxdist": {
        "radius": "",
        "max_distance": "",
        "neighbors": "neighbors=geoxr.Neighbors(radius=...)",
    },
    "nugget": {"psill": _NUGGET, "model": _NUGGET},
    "kappa": {"smoothness": "", "exponent": "", "model": "model=Matern(smoothness=...)"},
    "anis": {"anisotropy": "", "model": "an Anisotropy in the model"},
    "cressie": {"estimator": "estimator='cressie'"},
    "covariogram": {"estimator": "estimator='covariance'"},
    "lambda": {"power": "", "transform": "transform=geoxr.BoxCox(...)"},
    "BLUE": {"trend_only": ""},
} | {
    theirs: {ours: ""}
    for ours, names in {
        "max_distance": "cutoff max_dist max.dist maxd",
        "lags": "width boundaries breaks uvec nbins",
        "directions": "alpha direction",
        "tolerance": "tol_hor tol.hor",
        "time_lags": "tlags",
        "target": "newdata locations grid",
        "mean": "beta",
        "n": "nsim",
        "folds": "nfold nset sets",
        "power": "idp",
        "psill": "sill sigmasq variance",
        "range": "phi scale",
        "model": "cov_model cov.model variogram_model vgm",
        "weights": "fit_method fit.method",
        "fixed": "fit_sills fit_ranges fix_nugget fix.nugget",
        "error_variance": "weights",
    }.items()
    for theirs in names.split()
}


class KeywordError(InputError, TypeError):
    """Python's own error for an unknown keyword is a `TypeError`, so this is one too."""


def check_keywords(
    name: str, given: Iterable[str], allowed: Collection[str], refused: Mapping[str, str] = {}
) -> None:
    """`refused` has the whole message for keywords that a related function takes."""
    for keyword in given:
        if keyword in allowed:
            continue
        if keyword in refused:
            raise KeywordError(refused[keyword])
        ours = [how or f"{k}=" for k, how in _OURS.get(keyword, {}).items() if k in allowed]
        hint = f" Here that is {ours[0]}." if ours else nearest_spelling(keyword, allowed)
        raise KeywordError(
            f"{name} has no use for {keyword!r}.{hint} It takes {listing(allowed, 50)}."
        )


def takes(*options: str, refused: Mapping[str, str] = {}) -> Callable[[Function], Function]:
    """Check a function's keywords: those of its signature, and the `options` that it passes on."""

    def decorate(function: Function) -> Function:
        name = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]

        @functools.cache
        def keywords() -> tuple[str, ...]:
            every = inspect.signature(function).parameters.values()
            own = (p.name for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
            return tuple(dict.fromkeys([*options, *(each for each in own if each != "self")]))

        @functools.wraps(function)
        def call(*args: Any, **given: Any) -> Any:
            if given:
                check_keywords(name, given, keywords(), refused)
            return function(*args, **given)

        call.keywords = keywords  # type: ignore[attr-defined]
        return cast(Function, call)

    return decorate


def check_methods(*public: object) -> None:
    """Let the constructor and the methods of each class among these check their keywords."""
    classes = {base for each in public if isinstance(each, type) for base in each.__mro__}
    for cls in (each for each in classes if each.__module__.startswith("geoxr.")):
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
                open_ended = inspect.unwrap(member).__code__.co_flags & inspect.CO_VARKEYWORDS
                if not (open_ended or hasattr(member, "keywords")):
                    setattr(cls, name, takes()(member))


def keywords_in(scope: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments in a method's `locals`, with those of its ``**options``."""
    own = {name: value for name, value in scope.items() if name not in ("self", "options")}
    return own | scope.get("options", {})
