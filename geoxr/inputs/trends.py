"""A formula's right side, learnt from the samples and evaluated alike at any target."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, Tally, listing
from geoxr.inputs.formulas import AXES, FUNCTIONS, Expression
from geoxr.inputs.nodata_codes import find_codes, spell_code

Columns = Mapping[Hashable, pd.Series]

# Columns further than this many standard deviations from zero lose digits in products.
_FAR_FROM_ZERO = 30
# Whatever may keep a factor from being a polynomial: other functions, comparisons, odd powers.
_NO_POLYNOMIAL = re.compile(
    r"\b(?!(?:I|poly|center|scale)\()\w+\(|[<>!&|%]|==|//|\*\*(?!\s*\d+(?![\d.eE]))"
)


@dataclass(frozen=True, eq=False)
class Trend:
    """The recipe for trend columns and offsets.

    Attributes
    ----------
    spec
        formulaic's description of the columns; None for a lone intercept.
    numeric
        The aliases whose columns hold numbers.
    levels
        The code of each categorical term, with the levels that the samples have.
    ranges
        The least and the greatest sample of each covariate that holds numbers.
    origins
        What is subtracted from variables that lie far from zero, where that leaves the span of
        the columns as it is.
    basis
        The columns as the formula spells them are those of `at` times this matrix.
    mean
        The coefficients, when they are known; the whole trend is then an offset.
    """

    expression: Expression
    spec: Any = None
    offsets: tuple[str, ...] = ()
    numeric: frozenset[str] = frozenset()
    levels: Mapping[str, list[Any]] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    origins: Mapping[str, float] = field(default_factory=dict)
    basis: FloatArray | None = None
    mean: FloatArray | None = None

    @property
    def variables(self) -> tuple[Hashable, ...]:
        return tuple(self.expression.names.values())

    @property
    def column_names(self) -> list[str]:
        names = ["Intercept"] if self.spec is None else self.spec.column_names
        # As the user wrote them: class 2 and x^2, where formulaic has 2.0 and x ** 2.
        names = [name.replace(".0]", "]").replace(" ** ", "^") for name in names]
        return [self.expression.spell(name) for name in names]

    def at(self, columns: Columns, count: int, tally: Tally) -> tuple[FloatArray, FloatArray]:
        """The trend columns and the offset of `count` rows; NaN where they are unknown."""
        design = np.full((count, len(self.column_names)), np.nan)
        offset = np.full(count, np.nan)
        frame = self._frame(columns, count)
        known = frame.notna().all(axis=1).to_numpy()
        known = known & ~self._coded(frame, known, tally)
        known = known & ~self._unseen(frame, known, tally)
        if known.any():
            frame = frame if known.all() else frame[known]
            design[known] = self._design(frame)
            offset[known] = sum(self._evaluate(code, frame) for code in self.offsets)
        broken = known & ~np.isfinite(design.sum(axis=1) + offset)
        offset[broken] = np.nan
        formula = self.expression.spell(self.expression.code)
        message = f"{{count}} targets are NaN: the trend {formula!r} is not finite there."
        tally[message] += int(broken.sum())
        if self.mean is None:
            return design, offset
        return design[:, :0], offset + (design * self.mean).sum(axis=1)

    def _frame(self, columns: Columns, count: int) -> pd.DataFrame:
        for alias in self.numeric:
            name = self.expression.names[alias]
            if columns[name].dtype != float:
                raise InputError(
                    f"{name!r} holds numbers in the data, but {columns[name].dtype} values in "
                    "the target. Convert it with pandas.to_numeric."
                )
        values = {alias: columns[name].array for alias, name in self.expression.names.items()}
        return pd.DataFrame(values, index=range(count))

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Any:
        term = replace(self.expression, code=code)
        return term.evaluate(dict(frame.items()), C=lambda values, *_, **__: values)

    def _coded(self, frame: pd.DataFrame, known: BoolArray, tally: Tally) -> BoolArray:
        """Rows at which a covariate holds a code for no data that nothing declares."""
        coded = np.zeros(len(frame), dtype=bool)
        for alias, trusted in self.ranges.items():
            values = frame[alias].to_numpy()
            for code in find_codes(values, trusted):
                rows = known & ~coded & (values == code)
                message = (
                    f"{{count}} targets are NaN: {self.expression.spell(alias)!r} is "
                    f"{spell_code(code)} there, which was taken as a code for no data."
                )
                tally[message] += int(rows.sum())
                coded |= rows
        return coded

    def _unseen(self, frame: pd.DataFrame, known: BoolArray, tally: Tally) -> BoolArray:
        """Rows with a level that no sample has, which formulaic would code as the first."""
        unseen = np.zeros(len(frame), dtype=bool)
        for code, levels in self.levels.items():
            values = pd.Series(self._evaluate(code, frame)).astype(object)
            strange = known & ~values.isin(levels).to_numpy()
            for level, count in values[strange].value_counts().items():
                term = self.expression.spell(code)
                tally[f"{{count}} targets are NaN: no sample has {term} = {level!r}."] += count
            unseen |= strange
        return unseen

    def _design(self, frame: pd.DataFrame) -> FloatArray:
        if self.spec is None:
            return np.ones((len(frame), 1))
        return np.asarray(_model_matrix(self.spec, self.expression, frame, self.origins), float)


def learn_trend(expression: Expression, columns: Columns, count: int, mean: Any = None) -> Trend:
    """Settle the levels, scales and knots of a trend on the samples' complete rows."""
    trend = Trend(expression)
    if expression.code.strip() != "1":
        numeric = (a for a, name in expression.names.items() if columns[name].dtype == float)
        trend = replace(trend, numeric=frozenset(numeric))
        frame = _categorised(trend._frame(columns, count), expression)
        terms, offsets = _terms(expression)
        matrix = _model_matrix(terms, expression, frame, {})
        spec = matrix.model_spec
        levels = {term.expr: list(state.levels) for term, state in spec.factor_contrasts.items()}
        ranges = {
            alias: (float(frame[alias].min()), float(frame[alias].max()))
            for alias in sorted(trend.numeric)
            if expression.names[alias] not in AXES
        }
        trend = replace(trend, spec=spec, offsets=offsets, levels=levels, ranges=ranges)
        if mean is None and np.isfinite(matrix).all():
            trend = _centred(trend, terms, frame, np.asarray(matrix, float))
    return trend if mean is None else replace(trend, mean=_coefficients(mean, trend))


def check_rank(design: FloatArray, names: list[str]) -> None:
    """Refuse trend columns whose coefficients the samples cannot determine."""
    if len(design) < len(names):
        raise InputError(
            f"The trend has {len(names)} coefficients ({listing(names)}), but there are only "
            f"{len(design)} samples. Use a simpler trend."
        )
    independent = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    redundant = independent <= 1e-10 * np.linalg.norm(design, axis=0)
    if redundant.any():
        raise InputError(
            f"The trend's {listing(np.array(names, dtype=object)[redundant])} cannot be told "
            "from the terms before: it is constant, or a combination of them. Leave it out."
        )


def _terms(expression: Expression) -> tuple[Any, tuple[str, ...]]:
    """The terms whose coefficients are unknown, and the code of the offsets."""
    import formulaic

    text = expression.spell(expression.code)
    if re.search(r"\w\s*\*\*", _without_arguments(expression.code)):
        raise InputError(f"In the trend {text!r}, a power must be inside I(), as in I(x^2).")
    try:
        terms = formulaic.Formula.from_spec(expression.code, ordering="none")
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = expression.spell(str(error).splitlines()[0])
        raise InputError(f"The trend {text!r} cannot be read: {reason}") from error
    if not isinstance(terms, formulaic.SimpleFormula):
        raise InputError(f"The trend {text!r} has several parts. Join its terms with +.")
    offsets = [term for term in terms if re.match(r"offset\(", str(term)) and term.degree == 1]
    unknown = [term for term in terms if term not in offsets]
    if any("offset(" in str(term) for term in unknown):
        raise InputError(f"In the trend {text!r}, offset() must be a term of its own.")
    # As in R, main effects come before interactions.
    ordered = formulaic.Formula.from_spec(unknown, ordering="degree")
    return ordered, tuple(term.factors[0].expr for term in offsets)


def _without_arguments(code: str) -> str:
    """Each call shrunk to its name. Other brackets turn square, since (a + b)^2 has a meaning.

    >>> _without_arguments("I(a**2) + (b + log(c))**2")
    'I + [b + log]**2'
    """
    changes = 1
    while changes:
        code, changes = re.subn(r"(\w*)\(([^()]*)\)", lambda call: call[1] or f"[{call[2]}]", code)
    return code


def _categorised(frame: pd.DataFrame, expression: Expression) -> pd.DataFrame:
    for alias, column in frame.items():
        if column.dtype.kind in "mMc":
            raise InputError(
                f"The trend cannot use {expression.spell(str(alias))!r}, which holds "
                f"{column.dtype} values. Convert it to numbers or labels."
            )
        if column.dtype != float:
            frame[alias] = column.astype("category").cat.remove_unused_categories()
    return frame


def _model_matrix(
    recipe: Any, expression: Expression, frame: pd.DataFrame, origins: Mapping[str, float]
) -> Any:
    from formulaic.errors import FormulaicError

    changed = {alias: frame[alias] - origin for alias, origin in origins.items()}
    for alias, (kind, state) in getattr(recipe, "encoder_state", {}).items():
        if alias in frame and kind.value == "categorical":
            changed[alias] = pd.Categorical(frame[alias].astype(object), state["categories"])
    terms = getattr(recipe, "terms", recipe)
    context = FUNCTIONS | _splines(intercept=any(not term.degree for term in terms))
    try:
        with np.errstate(all="ignore"):
            return recipe.get_model_matrix(
                frame.assign(**changed), context=context, na_action="ignore", output="numpy"
            )
    except (FormulaicError, TypeError, ValueError, LookupError) as error:
        reason = expression.spell(str(error).splitlines()[0])
        raise InputError(f"The trend cannot be computed: {reason}") from error


@cache
def _splines(intercept: bool) -> dict[str, Any]:
    """As in R, bs continues beyond the samples, and cr leaves the constant to the intercept."""
    from formulaic.transforms import basis_spline, natural_cubic_spline, stateful_transform

    constraints = "center" if intercept else None
    return {
        "bs": stateful_transform(partial(basis_spline, extrapolation="extend")),
        "cr": stateful_transform(partial(natural_cubic_spline, constraints=constraints)),
    }


def _centred(trend: Trend, terms: Any, frame: pd.DataFrame, raw: FloatArray) -> Trend:
    """Move far-off variables to zero, so that x² near x = 5,000,000 keeps its digits.

    Only polynomials are moved: if they span the same at the samples, they do so everywhere.
    """
    factors = [factor.expr for term in terms for factor in term.factors]
    fixed = " ".join([*trend.levels, *filter(_NO_POLYNOMIAL.search, factors)])
    for alias in sorted(trend.numeric):
        column = frame[alias]
        if alias in fixed or not abs(column.mean()) > _FAR_FROM_ZERO * column.std() > 0:
            continue
        origins = {**trend.origins, alias: float(column.mean())}
        try:
            matrix = _model_matrix(terms, trend.expression, frame, origins)
        except InputError:
            continue
        basis = _change_of_basis(np.asarray(matrix, float), raw)
        if basis is not None:
            trend = replace(trend, spec=matrix.model_spec, origins=origins, basis=basis)
    return trend


def _change_of_basis(design: FloatArray, raw: FloatArray) -> FloatArray | None:
    """The matrix that turns `design` into `raw`, if they span the same space."""
    scale = np.linalg.norm(design, axis=0)
    if design.shape != raw.shape or len(raw) <= raw.shape[1] or not (0 < scale.prod() < np.inf):
        return None
    basis = np.linalg.lstsq(design / scale, raw)[0] / scale[:, None]
    misfit = np.linalg.norm(design @ basis - raw, axis=0)
    return basis if (misfit <= 1e-14 * np.sqrt(len(raw)) * np.abs(raw).max(axis=0)).all() else None


def _coefficients(mean: Any, trend: Trend) -> FloatArray:
    """The ``mean`` argument, in the trend's order; a Series may name the coefficients."""
    names = trend.column_names
    if isinstance(mean, pd.Series) and set(mean.index) == set(names):
        mean = mean[names]
    try:
        values = np.atleast_1d(np.asarray(mean, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise InputError(
            f"mean must give one finite number for each of the trend's coefficients "
            f"({listing(names)}), not {mean!r}."
        )
    return values
