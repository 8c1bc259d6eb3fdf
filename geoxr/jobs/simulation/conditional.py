"""Simulation that honours the data: Gaussian, or of indicators."""

from dataclasses import dataclass
from typing import Any

from geoxr.errors import InputError
from geoxr.inputs.sources import read_table
from geoxr.inputs.targets import Where
from geoxr.jobs.classes import ClassReader
from geoxr.jobs.indicators import IndicatorArguments
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.conditional_indicators import simulate_indicators
from geoxr.jobs.simulation.distribution import with_declustered_scores
from geoxr.jobs.simulation.gaussian import realize_gaussian
from geoxr.jobs.simulation.request import Request


@dataclass(frozen=True, eq=False)
class SimulationArguments:
    how: KrigingArguments
    request: Request
    thresholds: Any
    declustering: Any

    def simulate(self, source: Any, formula: Any, where: Where) -> Any:
        reader = ClassReader(formula)
        reader(where.covariates(read_table(source, self.how.time)))
        method = self.request.method
        if reader.classes or self.thresholds is not None or method == "indicator":
            if method not in ("auto", "indicator"):
                raise InputError(
                    f"method={method!r} simulates a Gaussian field, which has no classes or "
                    "thresholds. Use method='indicator', or compare its realisations with a limit."
                )
            arguments = IndicatorArguments(self.how, self.thresholds, None, shared=False)
            return simulate_indicators(
                self.request, arguments, self.declustering, source, formula, where
            )
        how = self.how
        if self.declustering is not None:
            how = with_declustered_scores(how, self.declustering, source, formula, where)
        data = how.read(source, formula, where)
        target = where.read(data, how.known_at_targets(data))
        return realize_gaussian(self.request, how.plan(data, target, with_moments=False), target)
