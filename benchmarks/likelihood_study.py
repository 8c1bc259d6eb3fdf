"""Do the likelihoods' intervals cover, do they score as well as GPBoost, and do they scale?

python -m benchmarks.likelihood_study coverage [surveys]
python -m benchmarks.likelihood_study scores [surveys]     # needs: pip install gpboost
python -m benchmarks.likelihood_study real
python -m benchmarks.likelihood_study scale [name]
"""

import resource
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import geoxr
from geoxr.distributions.distribution import Normal
from geoxr.errors import quietly
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models import Exponential, Nugget
from tests.likelihoods.surveys import CASES, LIKELIHOODS, data_of, likelihood_of, survey

SAMPLES, TESTS, FIRST_SEED = 300, 300, 7000
TRUTH = Exponential(1, 15)
# As a user would ask for them, with every parameter left to be fitted.
ASKED = LIKELIHOODS | {
    "clumped": geoxr.NegativeBinomial("effort"),
    "amount": geoxr.Tweedie("effort"),
}


def coverage(surveys=24):
    """Of the true rate and of new values, under the automatic model, in per cent."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + int(surveys)):
        sites = survey(SAMPLES + TESTS, seed, TRUTH)
        train, test = sites[:SAMPLES], sites[SAMPLES:]
        for name, asked in ASKED.items():
            fit = train.geostat.fit(f"{name} ~ w", likelihood=asked)
            low, high = fit.krige(test, quantiles=[0.025, 0.975]).filter(like="quantile").T.values
            link = NonGaussian(asked).transform
            truth = link.inverse(test["field"]) if link else test["field"]
            values = np.mean(np.abs(fit.cross_validate(test=test).pit - 0.5) <= 0.475)
            rows.append((name, np.mean((low <= truth) & (truth <= high)), values))
    table = pd.DataFrame(rows, columns=["name", "rate", "values"]).set_index("name") * 100
    return table.groupby("name", sort=False).agg(["mean", "sem"]).round(1)


def gpboost_log_scores(name, train, test):
    """Its Laplace predictions, integrated in the same way as geoxr's."""
    import gpboost

    asked, kinds = ASKED[name], {"clumped": "negative_binomial", "amount": "tweedie"}
    kind = kinds.get(name, {"count": "poisson", "positive": "binomial_logit"}.get(name))
    size = {"positive": "tested", "present": None}.get(name, "effort")
    own, new = (np.ones(len(t)) if size is None else t[size].to_numpy(float) for t in (train, test))
    binomial = isinstance(asked, geoxr.Binomial)
    model = gpboost.GPModel(
        gp_coords=train.get_coordinates().to_numpy(),
        cov_function="exponential",
        likelihood=kind or "bernoulli_logit",
        weights=own if name == "positive" else None,
        num_parallel_threads=1,
    )
    columns = [np.c_[np.ones(len(t)), t["w"]] for t in (train, test)]
    offset = {} if binomial else {"offset": np.log(own)}
    model.fit(y=train[name].to_numpy() / (own if binomial else 1), X=columns[0], **offset)
    found = model.predict(
        gp_coords_pred=test.get_coordinates().to_numpy(),
        X_pred=columns[1],
        predict_var=True,
        predict_response=False,
        **offset | ({"offset_pred": np.zeros(len(test))} if offset else {}),
    )
    if name in kinds:
        numbers = np.ravel(model.get_aux_pars())
        asked = replace(
            asked,
            **dict(
                zip(
                    ["size"] if name == "clumped" else ["dispersion", "power"], numbers, strict=True
                )
            ),
        )
    observable = NonGaussian(asked).observable(Normal(found["mu"], found["var"]), new)
    return -observable.log_density(test[name].to_numpy(float))


def scores(surveys=4):
    """Five-fold log scores of seeded surveys, with an exponential model fitted to each fold."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + int(surveys)):
        sites = survey(200, seed, TRUTH).assign(fold=np.arange(200) % 5)
        for name, asked in ASKED.items():
            if not isinstance(asked, geoxr.Censored):
                how = {"model": Exponential(), "likelihood": asked, "folds": "fold", "refit": True}
                ours = sites.geostat.cross_validate(f"{name} ~ w", **how).scores["log_score"]
                folds = ((sites[sites["fold"] != k], own) for k, own in sites.groupby("fold"))
                theirs = np.mean([gpboost_log_scores(name, *each) for each in folds])
                rows.append((name, ours, theirs))
    return compared(rows)


def real():
    """The same for the reference cases, against the scores that are recorded with them."""
    rows = []
    for case in CASES["counts"]:
        model = Nugget() + Exponential() if case["nugget"] else Exponential()
        how = {"model": model, "likelihood": likelihood_of(case), "folds": "fold", "refit": True}
        ours = data_of(case).geostat.cross_validate(case["formula"], **how).scores["log_score"]
        rows.append((case["id"], ours, case["gpboost_5fold_log_score"]))
    return compared(rows)


def compared(rows):
    table = pd.DataFrame(rows, columns=["name", "geoxr", "GPBoost"]).set_index("name")
    means = table.groupby("name", sort=False).mean()
    means.loc["mean"] = means.mean()
    gaps = table["geoxr"] - table["GPBoost"]
    print(f"geoxr less GPBoost: {gaps.mean():.4f} ± {gaps.sem():.4f}")
    return means.round(4)


def scale(name="count"):
    """CPU seconds and peak megabytes, for a map with as many cells as there are sites."""
    rows = {}
    for count in (25_000, 100_000):
        side = 5 * np.sqrt(count)
        sites, start = survey(count, FIRST_SEED, TRUTH, side), time.process_time()
        fit = sites.geostat.fit(name, likelihood=ASKED[name])
        fitted = time.process_time()
        fit.krige(resolution=5)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        rows[count] = fitted - start, time.process_time() - fitted, peak
    return pd.DataFrame(rows, ["fit", "map", "MB"]).T.round(1)


if __name__ == "__main__":
    with quietly():
        study = {each.__name__: each for each in (coverage, scores, real, scale)}[sys.argv[1]]
        print(study(*sys.argv[2:]).to_string())
