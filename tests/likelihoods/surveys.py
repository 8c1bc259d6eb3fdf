"""The reference cases, and seeded surveys under each likelihood."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

import geoxr
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models import Exponential, Nugget

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "likelihoods.json").read_text())
LIKELIHOODS = {
    "count": geoxr.Poisson("effort"),
    "clumped": geoxr.NegativeBinomial("effort", size=2),
    "amount": geoxr.Tweedie("effort", power=1.4, dispersion=2),
    "positive": geoxr.Binomial("tested"),
    "present": geoxr.Binomial(),
    "level": geoxr.Censored("low", "high"),
}


def points(table):
    table = pd.DataFrame(table)
    return gpd.GeoDataFrame(
        table.drop(columns=["x", "y"]), geometry=gpd.points_from_xy(table["x"], table["y"])
    )


def data_of(case):
    if case["data"] == "gambia":
        return geoxr.datasets.gambia().set_crs(None, allow_override=True)
    return points(pd.read_csv(REFERENCE / "data" / f"{case['data']}.csv"))


def likelihood_of(case, fitted=False):
    own = {k: case["fit"][k] for k in ("size", "power", "dispersion") if k in case["fit"]}
    return NonGaussian.from_dict(case["likelihood"] | (own if fitted else {})).model


def model_of(fit):
    structure = Exponential(fit["psill"], fit["range"])
    return Nugget(fit["nugget"]) + structure if fit["nugget"] else structure


def survey(count, seed=0, model=Nugget(0.1) + Exponential(0.9, 20), side=100):  # noqa: B008
    """One `field`, with the trend 0.5 w − 0.25, as each of the `LIKELIHOODS` observes it."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, side, (2, count))
    sites = points({"x": x, "y": y, "w": random.normal(size=count)})
    field = geoxr.simulate(model, sites, seed=seed).values[0] + 0.5 * sites["w"].to_numpy() - 0.25
    effort, tested = random.uniform(1, 5, count), random.integers(1, 20, count)
    mean = effort * np.exp(field)
    catches = random.poisson(mean**0.6 / (2 * 0.6))
    return sites.assign(
        field=field,
        effort=effort,
        tested=tested,
        count=random.poisson(mean),
        clumped=random.poisson(mean * random.gamma(2, 0.5, count)),
        amount=random.gamma(1.5 * catches, 2 * 0.4 * mean**0.4),
        positive=random.binomial(tested, special.expit(field)),
        present=random.binomial(1, special.expit(field)),
        level=field.clip(-0.5, 1.5),
        low=field < -0.5,
        high=field > 1.5,
    )
