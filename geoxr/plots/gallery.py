"""The shapes of the model families, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geoxr.errors import InputError
from geoxr.models import Model, Structure
from geoxr.models.choices import family_named
from geoxr.models.families import FAMILIES
from geoxr.models.family import shapes, valid_range
from geoxr.plots.canvas import new_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 6
# At their starting values, these would look like simpler families.
_EXAMPLES: dict[str, dict[str, Any]] = {
    "stable": {"exponent": 1.5},
    "power": {"exponent": 1.5},
    "table": {"correlations": [1, 0.6, 0.3, 0.1, 0]},
}


def gallery(
    models: str | Model | Sequence[str | Model] | None = None,
    *,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Axes | np.ndarray:
    """Draw the semivariance of families or models, each in a panel of its own.

    Parameters
    ----------
    models
        Families' names or models; by default every family. A sill or range that is left out is
        drawn as 1, and a shape parameter at a typical value.
    ax
        An axes for each model, or a single one to draw them all on.

    Returns
    -------
    Axes or ndarray of Axes
        The single `ax`, or else the panels in order.

    Examples
    --------
    >>> [panel.get_title() for panel in gallery(["spherical", "matern"])]
    ['spherical', 'matern\\nsmoothness 1']
    """
    from matplotlib.axes import Axes

    examples = _examples(list(FAMILIES) if models is None else models)
    if isinstance(ax, Axes):
        reach = max(map(_reach, examples))
        for model in examples:
            _draw(ax, model, reach, label=_title(model).replace("\n", ": "))
        ax.set(xlabel="distance", ylabel="semivariance")
        ax.legend(frameon=False)
        return ax

    panels = _labelled_panels(len(examples)) if ax is None else np.ravel(np.array(ax, dtype=object))
    if len(panels) != len(examples) or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(f"ax must be one matplotlib axes, or {len(examples)}: one for each model.")
    for panel, model in zip(panels, examples, strict=True):
        _draw(panel, model, _reach(model))
        panel.set_title(_title(model), fontsize="medium")
        if model.sill < math.inf:
            panel.axhline(model.sill, color="0.6", linewidth=0.8, linestyle=":", zorder=0)
    return panels


def _examples(models: object) -> list[Model]:
    items = [models] if isinstance(models, str | Model) else models
    if not (isinstance(items, list | tuple) and items) or not all(
        isinstance(item, str | Model) for item in items
    ):
        raise InputError(f"models must be families' names or models, not {models!r}.")
    given = [_example(item) if isinstance(item, str) else item for item in items]
    return [Model(tuple(map(_completed, model.structures))) for model in given]


def _example(name: str) -> Structure:
    if name in _EXAMPLES:
        return FAMILIES[name](**_EXAMPLES[name])
    return family_named(name)


def _completed(structure: Structure) -> Structure:
    typical: dict[str, Any] = {"psill": 1} | {
        shape.name: shape.start for shape in shapes(structure)
    }
    if valid_range(structure) is not None:
        typical["range"] = 1
    return replace(structure, **{k: v for k, v in typical.items() if getattr(structure, k) is None})


def _reach(model: Model) -> float:
    """A distance that shows the approach to the sill, and the swings of a hole effect."""
    scale = max(structure.range or 0 for structure in model.structures) or 1
    if not 0 < model.practical_range < math.inf:
        return 4 * scale
    reach = min(1.5 * model.practical_range, 20 * scale)
    swings = model.semivariance(np.linspace(0, 4 * reach, 200)).max() > 1.02 * model.sill
    return 4 * reach if swings else reach


def _draw(ax: Axes, model: Model, reach: float, label: str | None = None) -> None:
    """The curve starts just beyond 0, so that a nugget shows as a jump from the dot there."""
    h = np.linspace(reach * 1e-9, reach, 400)
    (line,) = ax.plot(h, model.semivariance(h), label=label)
    ax.plot(0, 0, "o", color=line.get_color(), markersize=3, clip_on=False)
    ax.set_xlim(0, reach)


def _title(model: Model) -> str:
    names = " + ".join(structure.family for structure in model.structures)
    values = [f"{p.name} {getattr(s, p.name):g}" for s in model.structures for p in shapes(s)]
    return f"{names}\n{', '.join(values)}".strip()


def _labelled_panels(count: int) -> np.ndarray:
    axes = new_panels(count, _COLUMNS, (2.4, 2))
    axes[0].figure.supxlabel("distance")
    axes[0].figure.supylabel("semivariance")
    return np.array(axes, dtype=object)
