"""A formula as a list of terms, to which others can be added."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from geoxr.errors import InputError, listing
from geoxr.inputs.data import Data
from geoxr.inputs.formulas import Expression, parse_formula
from geoxr.inputs.trends import Trend

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Term:
    """Terms are equal if they multiply the same `factors`, of which the intercept has none."""

    factors: frozenset[str]
    text: str = field(compare=False)

    @classmethod
    def of(cls, term: Any, expression: Expression) -> Self:
        """From one of formulaic's."""
        if not term.degree:
            return cls(frozenset(), INTERCEPT)
        texts = [_spelled(factor.expr, expression) for factor in term.factors]
        return cls(frozenset(texts), ":".join(texts))


def columns_by_term(trend: Trend) -> dict[Term, list[int]]:
    if trend.spec is None:
        return {Term(frozenset(), INTERCEPT): [0]}
    indices = trend.spec.term_indices
    return {Term.of(term, trend.expression): list(indices[term]) for term in trend.spec.terms}


def read_terms(terms: object, columns: Collection[Hashable]) -> list[Term]:
    """From a term, a formula's right side, or a list of these."""
    from formulaic import Formula, errors

    texts = [terms] if isinstance(terms, str) else terms
    if not (isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts)):
        raise InputError(f"Terms must be texts such as 'dist' or ['x', 'C(soil)'], not {terms!r}.")
    found = []
    for text in texts:
        if text in (INTERCEPT, "1"):
            found.append(Term(frozenset(), INTERCEPT))
            continue
        right = _quoted(text) if text in columns else text.split("~")[-1]
        expression = parse_formula(f"~ {right}", columns, response="").trend
        try:
            parsed: Any = Formula(expression.code)
            found += [Term.of(term, expression) for term in parsed if term.degree]
        except (errors.FormulaicError, SyntaxError, AttributeError) as error:
            raise InputError(f"{text!r} cannot be read as terms. Join terms with +.") from error
        # formulaic supplies an intercept, and knows every name, unless they were subtracted.
        kept = " ".join(map(str, parsed))
        if all(term.degree for term in parsed) or any(a not in kept for a in expression.names):
            raise InputError(
                f"{text!r} takes terms away, but they can only be named here. Join them with +, "
                "and use drop_terms to remove some, such as 'Intercept'."
            )
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class Terms:
    """The formula of one variable."""

    response: str
    terms: tuple[Term, ...]
    offsets: tuple[str, ...]

    @classmethod
    def of(cls, data: Data) -> Self:
        if len(data.names) > 1:
            raise InputError(
                f"Terms are those of one formula, but the fit has {len(data.names)}. "
                "Fit the other formulas, and compare the fits with likelihood_ratio_test."
            )
        (name,), (trend,) = data.names, data.trends
        if trend.mean is not None:
            raise InputError(
                "mean= gives all the trend, so it has no terms to test or change. Fit without it."
            )
        left = re.split(r"~(?=[^`]*(?:`[^`]*`[^`]*)*$)", data.formulas[0])[0].strip()
        offsets = tuple(_spelled(code, trend.expression) for code in trend.offsets)
        response = _quoted(name) if name in data.table.readers else left
        return cls(response, tuple(columns_by_term(trend)), offsets)

    @property
    def formula(self) -> str:
        texts = [*(term.text for term in self.terms if term.factors), *self.offsets]
        if all(term.factors for term in self.terms):
            texts.insert(0, "0")
        return f"{self.response} ~ {' + '.join(texts) or 1}"

    def adding(self, terms: Sequence[Term]) -> Self:
        if there := [term.text for term in terms if term in self.terms]:
            raise InputError(f"{self.formula!r} has {listing(there)} already.")
        return replace(self, terms=(*self.terms, *terms))

    def dropping(self, terms: Sequence[Term]) -> Self:
        self.check_present(terms)
        return replace(self, terms=tuple(term for term in self.terms if term not in terms))

    def check_present(self, terms: Sequence[Term]) -> None:
        if lacking := [term.text for term in terms if term not in self.terms]:
            raise InputError(
                f"The trend has no {listing(lacking)}. "
                f"Its terms are {listing(term.text for term in self.terms)}."
            )

    def moves(self, scope: Sequence[Term], direction: str) -> dict[str, Self]:
        """One term more or less, never leaving an interaction without its main effects."""
        moves = {}
        for term in self.terms if direction != "forward" else ():
            if term.factors and not any(term.factors < other.factors for other in self.terms):
                moves[f"- {term.text}"] = self.dropping([term])
        present = {frozenset[str](), *(other.factors for other in self.terms)}
        for term in scope if direction != "backward" else ():
            if term not in self.terms and {term.factors - {f} for f in term.factors} <= present:
                moves[f"+ {term.text}"] = self.adding([term])
        return moves


def _spelled(code: str, expression: Expression) -> str:
    names = {alias: _quoted(str(name)) for alias, name in expression.names.items()}
    return re.sub(r"\s*\*\*\s*", "^", replace(expression, names=names).spell(code))


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
