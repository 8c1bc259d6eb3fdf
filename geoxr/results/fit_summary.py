"""A fit in words and tables."""

import html

import numpy as np
import pandas as pd
from scipy import special

from geoxr.errors import InputError, listing
from geoxr.fitting.bayes import credible
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.estimates import coefficient_table
from geoxr.fitting.fitted import Fitted

_MOST_ROWS = 30


class Summary(str):
    """Text that shows as it prints, and as tables in a notebook."""

    markup: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


def summarise(fitted: Fitted, criteria: pd.DataFrame | None) -> Summary:
    headline, model, tables, hints = _headline(fitted), fitted.model, [], fitted.hints()
    try:
        if len(coefficients := coefficient_table(fitted)):
            tables.append(_with_tests(coefficients, fitted).map("{:.5g}".format))
    except InputError as refusal:  # A variogram's fit stands even where the trend has no estimate.
        hints.append(f"No coefficients are shown. {refusal}")
    if criteria is not None:
        tables.append(criteria.map("{:.2f}".format).assign(parameters=criteria["parameters"]))
    if (ranking := fitted.ranking()) is not None and len(ranking) > 1:
        if fitted.procedure.penalised and any(fitted.data.transforms):
            ranking = ranking.rename_axis("candidate, for the transformed values")
        tables.append(ranking.drop(columns="model").round(2))
    texts = [headline, repr(model), *(table.to_string(max_rows=_MOST_ROWS) for table in tables)]
    summary = Summary("\n\n".join(texts + hints))
    summary.markup = f"<p>{html.escape(headline)}</p>{model._repr_html_()}" + "".join(
        table.to_html(max_rows=_MOST_ROWS) for table in tables
    )
    summary.markup += "".join(f"<p>{html.escape(hint)}</p>" for hint in hints)
    return summary


def _with_tests(coefficients: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    if isinstance(fitted, Bayes):
        ends = credible.intervals(fitted, 0.95, "wald", coefficients=True)
        return coefficients.join(ends.add_suffix(" 95 %"))
    t = coefficients["estimate"] / coefficients["std_error"]
    p_values = 2 * special.stdtr(fitted.stack.freedom, -np.abs(t))
    return coefficients.assign(t=t.round(2), p_value=[float(f"{p:.2g}") for p in p_values])


def _headline(fitted: Fitted) -> str:
    data, instants = fitted.data, len(fitted.stack.blocks)
    count = f"{len(fitted.stack):,} samples" + (
        f" at {instants:,} instants" if instants > 1 else ""
    )
    facts = [f"{'; '.join(data.formulas)}: {count}, fitted by {fitted.procedure.method}"]
    facts += [f"transform {each}" for each in data.transforms if each]
    facts += fitted.facts()
    facts += [] if fitted.converged else ["not converged"]
    facts += [f"at a bound: {listing(fitted.at_bound)}"] if fitted.at_bound else []
    return "; ".join(facts)
