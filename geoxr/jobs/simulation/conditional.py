"""Simulation that honours the data: Gaussian, or of indicators."""

from dataclasses import dataclass
from typing import Any

from geoxr.errors import InputError, check_flag
from geoxr.inputs.formulas import each_formula
from geoxr.inputs.sources import read_table
from geoxr.inputs.targets import Where
from geoxr.jobs.classes import ClassReader
from geoxr.jobs.indicators import IndicatorArguments
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.conditional_indicators import simulate_indicators
from geoxr.jobs.simulation.distribution import with_declustered_scores
from geoxr.jobs.simulation.gaussian import realize_gaussian
from geoxr.jobs.simulation.request import Request
from geoxr.jobs.simulation.separate_indicators import simulate_separate_indicators


@dataclass(frozen=True, eq=False)
class SimulationArguments:
    how: KrigingArguments
    request: Request
    thresholds: Any
    declustering: Any
    nested: bool = False

    def simulate(self, source: Any, formula: Any, where: Where) -> Any:
        reader = ClassReader(formula)
        table = reader(where.covariates(read_table(source, self.how.time)))
        method, nested = self.request.method, check_flag("nested", self.nested)
        several = len(each_formula(formula, table.readers)) > 1
        if nested and not several:
            raise InputError(
                "nested is for several formulas that are an indicator each. "
                "For one, pass thresholds=."
            )
        if reader.classes or self.thresholds is not None or method == "indicator" or nested:
            if method not in ("auto", "indicator"):
                raise InputError(
                    f"method={method!r} simulates a Gaussian field, which has no classes or "
                    "thresholds. Use method='indicator', or compare its realisations with a limit."
                )
            if several and (reader.classes or self.thresholds is not None):
                raise InputError(
                    "Classes and thresholds take one formula. Each of several is one indicator, as "
                    "in ['I(zinc > 250) ~ dist', 'I(zinc > 500)'] with nested=True, or a column of "
                    "0 and 1 for each class with method='indicator'."
                )
            if several:
                return simulate_separate_indicators(
                    self.request, self.how, nested, self.declustering, source, formula, where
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
