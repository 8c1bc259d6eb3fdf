"""What every simulation has: its number, seed and method, and the way to a Gaussian one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from geoxr.errors import check_choice, check_count
from geoxr.estimators.base import Estimator
from geoxr.fitting.fitted import Fitted
from geoxr.inputs.targets import Targets
from geoxr.kriging.neighbors import Automatic, Neighbors
from geoxr.models.base import is_timed
from geoxr.outputs.layouts import layout_of
from geoxr.outputs.realizations import realize
from geoxr.parallel import Progress, check_progress
from geoxr.simulation.earlier import NEIGHBORS, check_few
from geoxr.simulation.ensemble import Ensemble, Source
from geoxr.simulation.noise import Stream, read_seed
from geoxr.simulation.spectral import WAVES
from geoxr.simulation.unconditional import GAUSSIAN_METHODS, Fields
from geoxr.verbs.arguments import Arguments, attrs_of

OF_KRIGING = {
    name: f"{name} shapes a kriged result, and simulate gives realisations. {advice}."
    for name, advice in {
        "quantiles": "Take those of the realisations, as in .quantile([0.05, 0.95], 'realization')",
        "contrasts": "Combine the variables of the result, as in fields['Zn'] - fields['Ni']",
        "back_transform": "Realisations come back to the data's units exactly, so leave it out",
        "trend_only": "Use krige for the trend",
    }.items()
}


@dataclass(frozen=True, eq=False)
class Drawing:
    """How many realisations, by which method, and how they are to be computed."""

    count: int
    seed: int
    method: str
    chunks: Any
    progress: Progress

    @classmethod
    def of(cls, arguments: Arguments) -> Self:
        n, seed, method = (arguments.rest[name] for name in ("n", "seed", "method"))
        check_choice("method", method, ("auto", *GAUSSIAN_METHODS, "indicator"))
        chunks, progress = arguments.running
        return cls(check_count("n", n), read_seed(seed), method, chunks, check_progress(progress))

    @property
    def stream(self) -> Stream:
        return Stream(self.seed)

    def realize(
        self,
        source: Source,
        names: Sequence[str],
        held: int,
        target: Targets,
        attrs: Any,
    ) -> Any:
        ensemble = Ensemble(tuple(names), self.count, self.stream, source, held)
        # No file format holds a whole number beyond 64 bits.
        seed = self.seed if self.seed < 2**63 else str(self.seed)
        attrs = attrs | {"method": self.method, "seed": seed}
        return realize(ensemble, target, attrs, self.chunks, self.progress)

    def gaussian(
        self,
        estimator: Estimator,
        fitted: Fitted,
        target: Targets,
        path: Neighbors | None = None,
    ) -> Any:
        """Given the neighbours along a `path`, the realisations honour no data."""
        data, samples = fitted.data, fitted.measured if path is None else ()
        layout = layout_of(samples, target, is_timed(fitted.model))
        along = _along_path(estimator.rules if path is None else [path], self.method)
        fields = Fields(layout, self.method, self.stream, along)
        source = estimator.simulator(fields)(samples)
        attrs = attrs_of(data, estimator, fitted, getattr(source, "solver", None))
        if not samples:
            del attrs["neighbors"]
        # Each wave keeps about four numbers: two frequencies, a phase and an amplitude.
        held = 4 * WAVES if fields.method == "spectral" else layout.size
        held = (held + sum(map(len, samples))) * len(data.names)
        drawing = replace(self, method=fields.method)
        return drawing.realize(source, data.reported, held, target, attrs)


def _along_path(neighbors: Sequence[Neighbors], method: str) -> Neighbors:
    """Neighbours that go with ``method="sequential"`` hold for its path too.

    Several variables are made of the same fields, so those take the widest of each limit.
    """
    if method != "sequential":
        return Neighbors(NEIGHBORS)
    rules = [rule for rule in neighbors if rule.max_points != 0]
    most = max(0 if isinstance(rule, Automatic) else rule.max_points or 0 for rule in rules)
    radius = _widest([rule.radius for rule in rules])
    per_sector = _widest([rule.per_sector for rule in rules])
    forced = [rule.min_points for rule in rules if rule.force and radius]
    least = max(forced) if forced else min(rule.min_points for rule in rules)
    most = check_few(max(most or NEIGHBORS, least)) if most or not per_sector else 0
    return Neighbors(
        most or None,
        radius=radius,
        min_points=least,
        force=bool(forced),
        per_sector=per_sector,
        anisotropic=any(rule.anisotropic for rule in rules),
        time_scale=_widest([rule.time_scale for rule in rules]),
    )


def _widest(limits: Sequence[Any]) -> Any:
    return None if None in limits else max(limits)
