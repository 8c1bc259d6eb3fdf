"""The text of a formula, checked and made safe to evaluate.

formulaic runs terms as Python. So every column name is swapped for an alias first, and the text
may hold nothing but names, numbers, quoted labels, arithmetic and the functions listed here.
"""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, listing

AXES = ("x", "y", "z")

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "floor", "minimum", "maximum")},
    "I": lambda values: values,
    "offset": lambda values: values,
}
# These learn from the samples, and formulaic supplies them.
_LEARNING_FUNCTIONS = ("C", "poly", "bs", "cr", "center", "scale")

# A quoted label must not touch the next quote: Python reads three in a row as one.
_TOKEN = re.compile(
    r"""(?P<plain>\s+ | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?
                  | [-+*/:(),<>=!&|%\[\]] | (?:True|False)\b | \w+(?=\s*=(?!=)))
      | (?P<label>'[^'\\`]*' | "[^"\\`]*")(?!['"])
      | (?P<power>\^)
      | (?P<function>[^\W\d][\w.]*)(?=\s*\()
      | (?P<name>[^\W\d][\w.]*) | `(?P<quoted>[^`]+)`
      | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
# formulaic takes these for syntax even within quotes, so a label could end early and go on as code.
_SYNTAX = re.compile(r"""['"()\[\]{}%]""")
_ALIAS = re.compile(r"\bv\d+_\b")
_FAULTS_OF_CODE = (SyntaxError, TypeError, ValueError, NameError, ArithmeticError, LookupError)


@dataclass(frozen=True)
class Expression:
    """Checked code, and the column that each alias in it stands for."""

    code: str
    names: Mapping[str, Hashable]

    def of_columns(self, columns: Mapping[Hashable, Any]) -> Any:
        """The value of the code, given the columns by their own names."""
        return self.evaluate({alias: columns[name] for alias, name in self.names.items()})

    def evaluate(self, columns: Mapping[Any, Any], **functions: Any) -> Any:
        """The value of the code, given the values of its aliases."""
        try:
            with np.errstate(all="ignore"):
                return eval(self.code, {"__builtins__": {}}, {**FUNCTIONS, **functions, **columns})
        except _FAULTS_OF_CODE as error:
            if isinstance(error, NameError) and error.name in _LEARNING_FUNCTIONS:
                raise InputError(
                    f"{self.spell(self.code)!r} uses {error.name}(), which is only for the terms "
                    "of a trend. Compute the values as a column, and name that."
                ) from error
            raise InputError(
                f"{self.spell(self.code)!r} cannot be computed: {self.spell(str(error))}. "
                "Check its spelling, and that its columns hold numbers."
            ) from error

    def spell(self, text: str) -> str:
        """Put the columns' own names back into `text`."""
        return _ALIAS.sub(lambda alias: str(self.names.get(alias[0], alias[0])), text)


@dataclass(frozen=True)
class Formula:
    """A response and its trend."""

    text: str
    name: str
    response: Expression
    trend: Expression


def is_several(formula: Any, columns: Collection[Hashable]) -> bool:
    """Whether this lists formulas. A tuple does, unless it is the name of a column."""
    if isinstance(formula, tuple):
        return formula not in columns
    return isinstance(formula, list | pd.Index | np.ndarray)


def each_formula(formula: Any, columns: Collection[Hashable]) -> list[Any]:
    if is_several(formula, columns):
        return pd.Index(formula, tupleize_cols=False).tolist()
    return [formula]


def parse_formula(
    formula: Any, columns: Collection[Hashable], response: Hashable | None = None
) -> Formula:
    """Read a column's exact name or a Wilkinson formula; `response` fills an empty left side."""
    intercept = Expression("1", {})
    if isinstance(formula, Hashable) and formula in columns:
        return Formula(str(formula), str(formula), _column(formula), intercept)
    if not isinstance(formula, str):
        raise InputError(
            f"formula must be a column's name or a text such as 'zinc ~ dist', not {formula!r}. "
            f"The columns are {listing(columns, 40)}."
        )
    left, right = _sides(formula)
    trend = intercept if right is None else _expression(right, columns)
    if not left and response is None:
        raise InputError(f"The formula {formula!r} has no response. Name a column before the ~.")
    if not left:
        text = str(response) if trend == intercept else f"{response} ~ {right}"
        return Formula(text, str(response), _column(response), trend)
    expression = _column(left) if left in columns else _expression(left, columns)
    return Formula(formula, left if left in columns else left.replace("`", ""), expression, trend)


def _column(name: Hashable) -> Expression:
    return Expression("v0_", {"v0_": name})


def _sides(formula: str) -> tuple[str, str | None]:
    cuts = [token.start() for token in _TOKEN.finditer(formula) if token["other"] == "~"]
    if not cuts:
        return formula.strip(), None
    left, right = formula[: cuts[-1]].strip(), formula[cuts[-1] + 1 :].strip()
    if not right:
        raise InputError(f"The formula {formula!r} has nothing after the ~. Write ~ 1 for a mean.")
    return left, right


def _expression(text: str, columns: Collection[Hashable]) -> Expression:
    aliases: dict[str, str] = {}
    known = (*FUNCTIONS, *_LEARNING_FUNCTIONS)

    def refuse(problem: str) -> InputError:
        return InputError(
            f"{problem} The columns are {listing(columns, 40)}; in a formula, put a name with "
            "spaces or signs between `backticks`."
        )

    def translate(token: re.Match[str]) -> str:
        if token["other"]:
            raise refuse(f"{text!r} is no column, and a formula cannot hold {token['other']!r}.")
        if label := token["label"]:
            inside = _SYNTAX.sub(lambda sign: f"\\x{ord(sign[0]):02x}", label[1:-1])
            return f"'{inside}'"
        if token["power"]:
            return "**"
        if token["function"]:
            function = token["function"].removeprefix("np.").replace("factor", "C")
            if function not in known:
                raise refuse(f"{token[0]!r} in {text!r} is not among {listing(known, 40)}.")
            return function
        if (name := token["name"] or token["quoted"]) is None:
            return token[0]
        if name not in columns and name not in AXES:
            within = "" if name == text else f" (in {text!r})"
            raise refuse(f"There is no column {name!r}{within}.")
        return aliases.setdefault(name, f"v{len(aliases)}_")

    code = _TOKEN.sub(translate, " ".join(text.splitlines()))
    return Expression(code, {alias: name for name, alias in aliases.items()})
