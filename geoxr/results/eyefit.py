"""Fitting a variogram by eye, in a notebook."""

import contextlib
import html
import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from geoxr.errors import InputError
from geoxr.fitting.least_squares.best_fit import best_fit
from geoxr.fitting.least_squares.evidence import Evidence, fittable_rows
from geoxr.models import Model
from geoxr.models.families import FAMILIES
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.models.parameters import ONLY_IN_3D, Constraints, Parameter, with_values
from geoxr.models.validity import check_valid
from geoxr.plots.canvas import WIDE_PANEL
from geoxr.plots.variograms import Picture, variogram_panels
from geoxr.samples import Samples

_STEPS = 500


class EyeFit:
    """A family menu and sliders beside a variogram, as `EmpiricalVariogram.eyefit` returns them.

    Attributes
    ----------
    model
        The `Model` that the panel shows now.
    widget
        The panel, which a notebook displays.
    controls
        Its menus and sliders, by names such as ``"1.family"`` and ``"1.range"``.
    """

    def __init__(self, rows: pd.DataFrame, samples: Samples, model: Model) -> None:
        self._widgets = widgets = _ipywidgets()
        self._rows, self._samples, self.model = rows, samples, model
        self.controls: dict[str, Any] = {}
        self._families = self._valid_families()
        self._image = widgets.Image(format="png", layout={"width": "560px", "max_width": "100%"})
        self._status, self._column = widgets.HTML(), widgets.VBox()
        self._button = widgets.Button(description="Least squares", tooltip="Fit these families")
        self._button.on_click(lambda _: self._attempt(lambda: self._refit(self.model.structures)))
        side = widgets.VBox([self._column, self._button, self._status])
        layout = {"flex_flow": "row wrap", "align_items": "flex-start"}
        self.widget = widgets.HBox([self._image, side], layout=layout)
        self._show(model)
        self._lay_out()

    def __repr__(self) -> str:
        return f"EyeFit of {self._samples.name}, at\n{self.model!r}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return self.widget._repr_mimebundle_(**options) | {"text/plain": repr(self)}

    def _valid_families(self) -> dict[str, Structure]:
        """Those that need no arguments, and are valid at the samples' sites."""
        valid = {}
        for name, family in FAMILIES.items():
            with contextlib.suppress(InputError, TypeError):
                self._check(family())
                valid[name] = family()
        return {name: each for name, each in valid.items() if not is_nugget(each)}

    def _check(self, model: Model) -> None:
        check_valid(model, self._samples.metric, self._samples.sites.coordinates)

    def _lay_out(self) -> None:
        for control in self.controls.values():
            control.close()
        self.controls = {}
        structures, reach = self.model.structures, self._rows["distance"].max()
        for parameter in Constraints().free(structures, (reach / _STEPS, 2 * reach)):
            position = parameter.position
            if parameter.name == "psill" and not is_nugget(structures[position]):
                self.controls[f"{position}.family"] = self._menu(position)
            if parameter.name not in ONLY_IN_3D or self._samples.metric.dimension == 3:
                self.controls[parameter.label] = self._slider(parameter)
        self._column.children = tuple(self.controls.values())

    def _menu(self, position: int) -> Any:
        family = self.model.structures[position].family
        options = sorted({*self._families, family})
        menu = self._widgets.Dropdown(options=options, value=family, description="family")
        menu.observe(lambda change: self._attempt(partial(self._swap, position, change)), "value")
        return menu

    def _slider(self, parameter: Parameter) -> Any:
        structure, value = self.model.structures[parameter.position], parameter.given
        low, high = min(parameter.low, value), max(parameter.high, value)
        if parameter.name == "psill":
            top = 1.5 * self._rows["semivariance"].abs().max() if structure.bounded else 0
            high = max(top, 2 * value) or 1
        slider = self._widgets.FloatSlider(
            value,
            min=low,
            max=high,
            step=(high - low) / _STEPS,
            description=structure.family if is_nugget(structure) else parameter.name,
            readout_format=".5g",
            continuous_update=False,
        )
        slider.observe(
            lambda change: self._attempt(partial(self._move, parameter, change)), "value"
        )
        return slider

    def _move(self, parameter: Parameter, change: Any) -> None:
        self._show(Model(with_values(self.model.structures, [parameter], [change.new])))

    def _swap(self, position: int, change: Any) -> None:
        """A range means something else in each family, so the new one starts from a fit."""
        structures = list(self.model.structures)
        turn = structures[position].anisotropy
        structures[position] = replace(self._families[change.new], anisotropy=turn)
        self._refit(tuple(structures))

    def _refit(self, structures: tuple[Structure, ...]) -> None:
        evidence = Evidence(fittable_rows(self._rows, [structures]), (self._samples,))
        directions = self._rows["direction"].nunique() if "direction" in self._rows else 0
        held = Constraints(("anisotropy",) if directions < 3 else ())
        self._show(best_fit(evidence, [structures], held)[1].model)
        self._lay_out()

    def _attempt(self, change: Callable[[], None]) -> None:
        """An error in a callback would go unseen, so the panel tells it and keeps its model."""
        try:
            change()
        except InputError as error:
            self._lay_out()
            self._status.value = f"<p style='max-width: 24em'>{html.escape(str(error))}</p>"

    def _show(self, model: Model) -> None:
        from matplotlib.figure import Figure

        self._check(model)
        figure, png = Figure(figsize=WIDE_PANEL, layout="constrained"), io.BytesIO()
        ax = figure.add_subplot()
        variogram_panels(Picture(self._rows, (self._samples,), {"model": model}), ax)
        ax.set_ylim(top=1.3 * self._rows["semivariance"].max() or None)  # The dots stay put.
        figure.savefig(png, format="png", dpi=130)
        self.model, self._image.value = model, png.getvalue()
        self._status.value = f"<pre style='line-height: 1.4'>{html.escape(repr(model))}</pre>"


def _ipywidgets() -> Any:
    try:
        import ipywidgets
    except ImportError as error:
        raise ImportError(
            "eyefit needs ipywidgets, which geoxr's 'notebook' extra has. Install it with "
            "pip install 'geoxr[notebook]', or pip install ipywidgets."
        ) from error
    return ipywidgets
