"""The one reader of the reference cases; see reference/README.md."""

import json
from importlib import resources
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

import geoxr


def load(name):
    cases = json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    return cases["cases"] if isinstance(cases, dict) else cases


def _dataset(name):
    table = pd.read_csv(resources.files("geoxr.datasets") / "data" / f"{name}.csv")
    return table.merge(_dataset("pm10_stations"), "left") if name == "pm10" else table


def frame(spec, case, is_data=False):
    table = _dataset(spec) if isinstance(spec, str) else pd.DataFrame(spec)
    if is_data:
        for column, ends in case.get("where", {}).items():
            table = table[table[column].between(*ends)]
        table = table.iloc[case.get("rows", slice(None))].assign(**case.get("columns", {}))
    if "wkt" in table:
        geometry = gpd.GeoSeries.from_wkt(table.pop("wkt"))
    else:
        geometry = gpd.points_from_xy(*(table[name] for name in case["coords"] or "xy"))
    return gpd.GeoDataFrame(table, geometry=geometry, crs=case.get("crs"))


def arguments(stored):
    readers = {
        "model": geoxr.models.from_dict,
        "neighbors": lambda rule: geoxr.Neighbors(**rule),
        "prior": lambda prior: geoxr.Prior(**prior),
        "transform": lambda transform: geoxr.BoxCox(**transform["boxcox"]),
    }
    return {
        name: readers[name](value) if name in readers and isinstance(value, dict) else value
        for name, value in stored.items()
    }


def run(case):
    """The result of the case's first verb, and that of its last."""
    verb, _, follower = case["verb"].partition(".")
    owner = frame(case["data"], case, is_data=True).geostat if case.get("data") else geoxr
    target = {"target": frame(case["target"], case)} if "target" in case else {}
    first = getattr(owner, verb)(**arguments(case["args"]), **({} if follower else target))
    if not follower:
        return first, first
    then = case.get("then") or case.get(follower) or {}
    return first, getattr(first, follower)(**arguments(then), **target)


def check(case):
    if case["verb"] == "semivariance":
        found = arguments(case["args"])["model"].semivariance(case["h"], case["u"])
        _compare(found, case["expect"]["semivariance"], case, "semivariance")
        return
    if case["verb"] == "variogram.fit" and "time" in case["args"]:
        _check_space_time_fit(case)
        return
    first, result = run(case)
    if case["verb"] == "variogram.fit":
        _check_variogram_fit(case, first, result)
        return
    if isinstance(first, geoxr.Fit):
        _check_fit(case, first, result)
        return
    for name, expected in case["expect"].items():
        _compare(_extract(result, name, case), expected, case, name)


def _check_fit(case, fit, result):
    expect = dict(case["expect"])
    if "slack" in case:  # An optimisation, which may find a higher peak than R did.
        loglik = expect.pop("loglik")
        assert fit.loglik >= loglik - case["slack"]
        for name in {"aic", "bic"} & set(expect):
            penalty = getattr(fit, name) + 2 * fit.loglik
            np.testing.assert_allclose(penalty, expect.pop(name) + 2 * loglik, 0, 1e-6)
        if fit.loglik > loglik + 0.01:
            return
    for name, expected in expect.items():
        if name in ("model", "transform"):
            found = getattr(fit, name).to_dict()
            if name == "model":
                expected = geoxr.models.from_dict(expected).to_dict()
                _align_azimuths(found, expected)
            _compare(_numbers(found), _numbers(expected), case, name)
        else:
            _compare(_of_fit(fit, result, name, case), expected, case, name)


def _align_azimuths(found, expected):
    for ours, theirs in zip(found["structures"], expected["structures"], strict=True):
        assert ours["family"] == theirs["family"]
        if "anisotropy" in theirs:
            gap = ours["anisotropy"]["azimuth"] - theirs["anisotropy"]["azimuth"]
            ours["anisotropy"]["azimuth"] -= 180 * round(gap / 180)


def _of_fit(fit, result, name, case):
    if name in ("coefficients", "std_error"):
        return fit.coefficients["estimate" if name == "coefficients" else name]
    if name == "confint":
        return fit.confint().T
    if name == "probability":
        return fit.posterior["probability"].transpose("range", "relative_nugget")
    if isinstance(result, xr.DataArray):
        return result
    return _extract(result, name, case)


def _extract(result, name, case):
    if isinstance(result, np.ndarray):
        return result
    if name in ("quantiles", "exceedance"):
        return result.filter(regex=f"^{name.removesuffix('s')}_").to_numpy().T
    for holder in (getattr(result, "table", None), result):
        if isinstance(holder, pd.DataFrame | xr.Dataset) and name in holder:
            return holder[name]
    return getattr(result, name)


def _compare(found, expected, case, name):
    if isinstance(expected, dict):
        for key, value in expected.items():
            _compare(found[key], value, case, f"{name}.{key}")
    elif name in ("pairs", "variables", "left", "right"):
        assert list(found) == expected, name
    else:
        found = found / pd.Timedelta(days=1) if name == "time_lag" else found
        found, expected = np.asarray(found, dtype=float), np.array(expected, dtype=float)
        assert found.shape == expected.shape, name
        np.testing.assert_allclose(
            found, expected, case.get("rtol", 0), case.get("atol", 0), err_msg=name
        )


def _check_variogram_fit(case, variogram, model):
    expected = geoxr.models.from_dict(case["expect"]["model"])
    assert [s.family for s in model.structures] == [s.family for s in expected.structures]
    start = geoxr.models.from_dict(case["fit"]["model"])
    for name in case["fit"].get("fixed", ()):
        assert _held(model, name) == _held(start, name)
    if np.allclose(_numbers(model.to_dict()), _numbers(expected.to_dict()), case["rtol"], 0):
        return
    weights = case["fit"]["weights"]
    limit = case["expect"].get("objective") or _objective(variogram.table, expected, weights)
    assert _objective(variogram.table, model, weights) <= limit * (1 + 1e-6)


def _check_space_time_fit(case):
    args, expect = dict(case["args"]), case["expect"]
    fit = {name: args.pop(name) for name in ("model", "weights", "fixed") if name in args}
    variogram, model = run(case | {"args": args, "fit": fit})
    assert model.kind == fit["model"]["kind"]
    if fit.get("fixed"):
        assert _held(model.joint, "1.smoothness") == [
            fit["model"]["joint"]["structures"][1]["smoothness"]
        ]
    table, scale = variogram.table, variogram.time_scale("linear")
    _compare(scale, expect.get("weight_time_scale", scale), case, "weight_time_scale")
    h, u, pairs = table["distance"], table["time_lag"] / pd.Timedelta(days=1), table["pairs"]
    fitted = model.semivariance(h, u)
    weight = _weights(pairs, np.hypot(h, scale * u), fitted)[fit["weights"]]
    objective = np.mean(weight * (table["semivariance"] - fitted) ** 2)
    assert objective <= expect["objective"] * (1 + case["rtol"])


def _held(model, name):
    position, _, name = {"nugget": "0.psill"}.get(name, name).rpartition(".")
    structures = [model.structures[int(position)]] if position else model.structures
    return [getattr(structure, name) for structure in structures]


def _numbers(stored):
    if isinstance(stored, dict):
        stored = [stored[key] for key in sorted(stored)]
    if isinstance(stored, list | tuple):
        return [number for item in stored for number in _numbers(item)]
    return [] if isinstance(stored, str) else [stored]


def _objective(table, model, weights):
    h, pairs = table["distance"].to_numpy(), table["pairs"].to_numpy()
    direction = {"azimuth": table["direction"].to_numpy()} if "direction" in table else {}
    fitted, times = model.semivariance(h, **direction), 1
    if "variables" in table:  # Cross variograms stand twice in the matrix.
        a, b = np.transpose(
            [[model.variables.index(v.split(":")[k]) for k in (0, -1)] for v in table["variables"]]
        )
        fitted, times = fitted[np.arange(len(h)), a, b], 1 + (a != b)
    weight = _weights(pairs, h, fitted)[weights]
    return np.sum(times * weight * (table["semivariance"] - fitted) ** 2)


def _weights(pairs, h, fitted):
    return {
        "pairs/distance2": pairs / h**2,
        "pairs": pairs,
        "cressie": pairs / fitted**2,
        "equal": 1,
    }
