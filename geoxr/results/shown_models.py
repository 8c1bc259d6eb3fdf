"""What ``model`` means to a variogram's plots and envelopes."""

from collections.abc import Callable, Mapping
from typing import Any

from geoxr.models import Coregionalization, Model
from geoxr.models.parameters import missing
from geoxr.plots.variograms import Models, model_names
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
    if isinstance(spec, Mapping) and "structures" not in spec:
        return {str(name): complete_model(each, samples, fit) for name, each in spec.items()}
    specs = [] if spec is None else spec if isinstance(spec, list | tuple) else [spec]
    return model_names([complete_model(each, samples, fit) for each in specs])
