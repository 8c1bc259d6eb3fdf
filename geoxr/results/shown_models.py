"""What ``model`` means to a variogram's plots and envelopes."""

from collections.abc import Callable, Mapping
from typing import Any

from geoxr.fitting.least_squares.best_fit import read_models
from geoxr.models.base import missing
from geoxr.models.choices import model_of
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.family import is_nugget
from geoxr.models.model import Model
from geoxr.models.parameters import Constraints
from geoxr.plots.variograms import Models
from geoxr.samples import Samples

SpatialModel = Model | Coregionalization
Fitter = Callable[[Any, Constraints], SpatialModel]


def complete_model(spec: Any, samples: tuple[Samples, ...], fit: Fitter) -> SpatialModel:
    """The model, or that of a fit, with whatever it leaves out fitted."""
    spec, given = getattr(spec, "model", spec), Constraints(keep_given=True)
    first, *others = read_models(spec, samples, given)
    model = model_of(first, [each.name for each in samples])
    return fit(spec, given) if others or missing(model) else model


def named_models(spec: Any, samples: tuple[Samples, ...], fit: Fitter) -> Models:
    """None, one model, a list of them, or a dict by their names in the legend."""
    specs, labels = listed_models(spec)
    models = [complete_model(each, samples, fit) for each in specs]
    return dict(zip(labels or distinct(list(map(_families, models))), models, strict=True))


def listed_models(spec: Any) -> tuple[list[Any], list[str]]:
    """Each model that `spec` asks for, that of a fit too; and their labels, if it is a dict."""
    stored = isinstance(spec, Mapping) and ("format" in spec or "structures" in spec)
    labels = []
    if isinstance(spec, Mapping) and not stored:
        spec, labels = list(spec.values()), list(map(str, spec))
    elif not isinstance(spec, list | tuple):
        spec = [] if spec is None else [spec]
    return [getattr(each, "model", each) for each in spec], labels


def distinct(names: list[str]) -> list[str]:
    """The names, numbered if any two are the same."""
    if len(set(names)) == len(names):
        return names
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]


def _families(model: SpatialModel) -> str:
    return " + ".join(s.family for s in model.structures if not is_nugget(s)) or "nugget"
