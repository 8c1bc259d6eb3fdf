"""A model for samples, from a variogram whose bins are chosen here."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geoxr.fitting.least_squares.best_fit import fit_variogram, read_models
from geoxr.fitting.least_squares.best_kind import best_kind, fit_kinds, timed_models
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.models.base import structures_of
from geoxr.models.parameters import FREE, Constraints
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins, Sector
from geoxr.variogram.empirical import Recipe
from geoxr.variogram.pairs import Budget
from geoxr.variogram.partners import shared_samples, station_numbers
from geoxr.variogram.read_bins import DEFAULT_LAGS, read_reach, read_sectors
from geoxr.variogram.time_lags import read_time_bins

# More samples or pairs than these no longer change a fit.
_MOST_SAMPLES = 100_000
_BUDGET = Budget(limit=3e7, sample=1.5e7)
_ENOUGH_PAIRS = 50
_ENOUGH_BINS = 6
_PAIRS_PER_BIN = 30
_PAIRS_WORTH_SPLITTING = 3000
_ENOUGH_SHARED_SITES = 30
_ENOUGH_STATIONS = 500
# Successive instants that stay together when a long series is thinned.
_SPELL = 50


def fit_samples(
    samples: tuple[Samples, ...], spec: object, constraints: Constraints = FREE
) -> VariogramFit:
    """Fit what ``model=`` names by weighted least squares, warning as `fit_variogram` does.

    The bins are the default ones of a variogram, but wider and further out for few samples, finer
    near the origin for many, and directional if a structure has an anisotropy. For samples with
    times, a spatial model (``"auto"`` too) is fitted to the variogram pooled over instants.
    """
    if timed := timed_models(spec, samples):
        directional = any(s.anisotropy for model in timed for s in structures_of(model))
        samples = thinned(samples)
        rows = _timed_rows(samples, _sectors(samples) if directional else ())
        return best_kind(fit_kinds(rows, samples, timed, constraints), automatic=False)
    models = read_models(spec, samples, constraints)
    directional = any(s.anisotropy is not None for structures in models for s in structures)
    samples = thinned(samples)
    bins, rows = _fitting_bins(samples, _sectors(samples) if directional else ())
    rows = _finer_near_origin(samples, bins, rows)
    return fit_variogram(rows, samples, spec, constraints, "pairs/distance2")


def fit_every_kind(samples: tuple[Samples, ...]) -> list[VariogramFit]:
    """A quick fit of each kind of space-time model that these samples allow, without warnings."""
    return fit_kinds(_timed_rows(samples, ()), samples, [], FREE)


def thinned(samples: tuple[Samples, ...]) -> tuple[Samples, ...]:
    """A seeded choice among very many samples. Rows draw the lots, so shared ones stay shared."""
    if max(map(len, samples)) <= _MOST_SAMPLES:
        return samples
    if len(samples) == 1 and samples[0].sites.time is not None:
        return (_thinned_series(samples[0]),)
    lots = np.random.default_rng(0).random(1 + max(each.rows.max() for each in samples))
    return tuple(each.take(lots[each.rows] < _MOST_SAMPLES / len(each)) for each in samples)


def _thinned_series(samples: Samples) -> Samples:
    """Fewer stations and then fewer spells of time, each whole, so that all lags keep pairs."""
    random, stations = np.random.default_rng(0), station_numbers(samples)
    share = max(_MOST_SAMPLES / len(samples), _ENOUGH_STATIONS / (stations.max() + 1))
    samples = samples.take(random.random(stations.max() + 1)[stations] < share)
    spells = np.unique(np.asarray(samples.sites.time), return_inverse=True)[1] // _SPELL
    count = spells.max() + 1
    kept = np.linspace(0, count - 1, math.ceil(count * _MOST_SAMPLES / len(samples))).round()
    return samples.take(np.isin(spells, kept))


def _timed_rows(samples: tuple[Samples, ...], sectors: tuple[Sector, ...]) -> pd.DataFrame:
    """A space-time variogram, whose bins are wider and reach further if pairs are few."""
    reach = read_reach(samples, None)
    for stretch, lags in ((1, DEFAULT_LAGS), (2, 2 * _ENOUGH_BINS), (3, _ENOUGH_BINS)):
        space = LagBins(tuple(np.linspace(0, stretch * reach, lags + 1)), sectors)
        rows = Recipe(read_time_bins(samples, space), budget=_BUDGET).estimate(samples).filled
        apart = rows[rows["distance"] > 0]
        bins = len(apart) / max(rows["time_lag"].nunique(), 1)
        if bins >= _ENOUGH_BINS and apart["pairs"].median() >= _PAIRS_PER_BIN:
            break
    return rows


def _sectors(samples: tuple[Samples, ...]) -> tuple[Sector, ...]:
    metric = samples[0].metric
    if metric.dimension == 2:
        return read_sectors(metric, np.arange(0, 180, 22.5).tolist())
    directions = [0, 45, 90, 135, 0, 90, 180, 270, 0]
    return read_sectors(metric, directions, dip=[0] * 4 + [45] * 4 + [90])


def _fitting_bins(
    samples: tuple[Samples, ...], sectors: tuple[Sector, ...]
) -> tuple[LagBins, pd.DataFrame]:
    def binned(reach: float, lags: int) -> tuple[LagBins, pd.DataFrame]:
        bins = LagBins(tuple(np.linspace(0, reach, lags + 1)), sectors)
        return bins, _rows(samples, bins)

    for each in samples:
        read_reach([each], None)
    for reach in read_reach(samples, None) * np.array([1, 1.5, 2, 3]):
        bins, rows = binned(reach, DEFAULT_LAGS)
        pairs, filled = _fewest(rows, len(samples))
        if pairs >= _ENOUGH_PAIRS and filled >= _ENOUGH_BINS:
            break
    lags = max(_ENOUGH_BINS, pairs // (_PAIRS_PER_BIN * max(len(sectors), 1)))
    if lags < DEFAULT_LAGS:
        wider = binned(reach, lags)
        if _fewest(wider[1], len(samples))[1] >= _ENOUGH_BINS - 1:
            return wider
    return bins, rows


def _fewest(rows: pd.DataFrame, variables: int) -> tuple[int, int]:
    """The pairs and the bins of the variable that has the fewest."""
    direct = rows[(rows["first"] == rows["second"]) & (rows["distance"] > 0)]
    pairs = np.bincount(direct["first"], direct["pairs"], variables)
    return int(pairs.min()), int(np.bincount(direct["first"], minlength=variables).min())


def _finer_near_origin(
    samples: tuple[Samples, ...], bins: LagBins, rows: pd.DataFrame
) -> pd.DataFrame:
    """Split the first bin while it is crowded: kriging many samples turns on the shortest lags."""
    for _ in range(4):
        first = rows["distance"] <= bins.edges[1]
        crowd = _fewest(rows[first], len(samples))[0] / max(len(bins.sectors), 1)
        if crowd < _PAIRS_WORTH_SPLITTING:
            break
        bins = replace(bins, edges=tuple(np.linspace(0, bins.edges[1], 5)))
        rows = pd.concat([_rows(samples, bins), rows[~first]], ignore_index=True)
    return rows


def _rows(samples: tuple[Samples, ...], bins: LagBins) -> pd.DataFrame:
    """Variograms; but between variables that share few sites, covariances, which need none."""
    tables = []
    for first, second in itertools.combinations_with_replacement(range(len(samples)), 2):
        a, b = samples[first], samples[second]
        enough = max(min(_ENOUGH_SHARED_SITES, len(a), len(b)), 0.5 * min(len(a), len(b)))
        together = first == second or len(shared_samples(a, b)[0]) >= enough
        recipe = Recipe(bins) if together else Recipe(bins, "covariance", cross="pseudo")
        estimate = replace(recipe, budget=_BUDGET).estimate_one(samples, first, second)
        # Bins that were sampled at different rates must weigh as all their pairs would.
        table = estimate.filled
        tables.append(table.assign(pairs=table["pairs"] / estimate.sampled_fraction))
    return pd.concat(tables, ignore_index=True)
