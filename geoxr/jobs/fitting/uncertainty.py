"""A fit's confidence intervals and the covariances of its parameters, with their labels."""

import pandas as pd
from scipy import special

from geoxr.errors import InputError, check_choice, check_flag
from geoxr.inference import profiles
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.trends import coefficient_table
from geoxr.models.shapes import Interval


def confint(fitted: Fitted, level: float, method: str, coefficients: bool) -> pd.DataFrame:
    level = Interval(0, 1).check("level", level)
    by_profile = check_choice("method", method, ("wald", "profile")) == "profile"
    if not check_flag("coefficients", coefficients):
        found = profiles.intervals(fitted.maximum(), level, by_profile)
        return pd.DataFrame.from_dict(found, "index", float, ["lower", "upper"])
    if by_profile:
        raise InputError("The coefficients' intervals come from their errors. Use method='wald'.")
    table = coefficient_table(fitted)
    reach = special.stdtrit(fitted.stack.freedom, (1 + level) / 2) * table["std_error"]
    return pd.DataFrame({"lower": table["estimate"] - reach, "upper": table["estimate"] + reach})


def parameter_covariance(fitted: Fitted) -> pd.DataFrame:
    names, matrix = profiles.covariance(fitted.maximum())
    return pd.DataFrame(matrix, names, names)
