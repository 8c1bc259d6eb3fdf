"""The flags that together make a likelihood or a transform, and what non-detects imply."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from geoxr.errors import InputError, warn
from geoxr.inputs.files.for_formula import censorable_column
from geoxr.likelihoods.censored import Censored
from geoxr.likelihoods.non_gaussian import LIKELIHOODS
from geoxr.transforms import Logit

# The field of a likelihood that each flag gives.
FIELDS = {
    **{name: name for name in ("exposure", "trials", "below", "above", "size", "dispersion")},
    "tweedie_power": "power",
}


def join_flags(given: dict[str, Any]) -> None:
    """Replace the flags of a likelihood, and those of a logit, by the library's keywords."""
    own = {flag: given.pop(flag) for flag in FIELDS if flag in given}
    if name := given.get("likelihood", "censored" if {"below", "above"} & {*own} else None):
        allowed = [each.name for each in fields(LIKELIHOODS[name])]
        if odd := [flag for flag in own if FIELDS[flag] not in allowed]:
            raise InputError(f"--likelihood {name} has no use for {_flag(odd[0])}. Omit it.")
        given["likelihood"] = LIKELIHOODS[name](**{FIELDS[flag]: own[flag] for flag in own})
    elif own:
        raise InputError(f"{_flag(next(iter(own)))} belongs to a likelihood. Add --likelihood.")
    bounds = given.pop("bounds", None)
    if bounds is not None and (given.get("transform") != "logit" or len(bounds) != 2):
        raise InputError("--bounds takes LOW,HIGH, and goes with --transform logit.")
    if given.get("transform") == "logit":
        given["transform"] = Logit(*bounds or (0, 1))


def may_censor(options: dict[str, Any]) -> bool:
    """Whether the command can take non-detects as they are, and was not told otherwise."""
    kriges = options.get("interpolator") in (None, "kriging")
    return "likelihood" in options and kriges and options["likelihood"] in (None, "censored")


def censor(given: dict[str, Any], source: Any, formulas: Sequence[str]) -> None:
    """Use the censored likelihood if the reader has marked limits among the values."""
    if given.get("likelihood", Censored()) != Censored():
        return
    marks = {str(name).casefold(): name for name in source if source[name].dtype == bool}
    names = [censorable_column(each, [*map(str, source)]) for each in formulas]
    sides = [[marks.get(f"{name}_{s}".casefold()) for s in ("below", "above")] for name in names]
    if count := sum(int(source[mark].sum()) for own in sides for mark in own if mark):
        found = [Censored(*own) for own in sides]
        given["likelihood"] = found if len(found) > 1 else found[0]
        warn(
            f"{count:,} values are limits, such as <0.5, so the censored likelihood is used. "
            "To put a number in their place instead, pass --censored half."
        )
    elif "likelihood" in given:
        raise InputError(
            "No value is a limit such as <0.5. Name their column in --below or --above."
        )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
