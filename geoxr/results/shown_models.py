"""What ``model`` means to a variogram's plots and envelopes."""

from collections.abc import Callable, Mapping
from typing import Any

from geoxr.models import Coregionalization, Model
from geoxr.models.parameters import is_nugget, missing
from geoxr.plots.variograms import Models
from geoxr.samples import Samples
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.selection import read_models

AnyModel = Model | Coregionalization
Fitter = Callable[[Any, Constraints], AnyModel]


def complete_model(spec: Any, samples: tuple[Samples, ...], fit: Fitter) -> AnyModel:
    """The model, or that of a fit, with whatever it leaves out fitted."""
    spec, given = getattr(spec, "model", spec), Constraints(keep_given=True)
    first, *others = read_models(spec, samples, given)
    names = [each.name for each in samples]
    model = Model(tuple(first)) if len(names) == 1 else Coregionalization(names, first)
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


def _families(model: AnyModel) -> str:
    return " + ".join(s.family for s in model.structures if not is_nugget(s)) or "nugget"
