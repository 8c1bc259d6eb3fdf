"""Small, well-known data sets that come with the package.

The data are not under geoxr's BSD licence: each loader gives their credit and terms.
"""

from geoxr.datasets.loaders import (
    coalash,
    dioxin,
    ebergoetzen,
    gambia,
    jura,
    jura_test,
    meuse,
    meuse_border,
    meuse_grid,
    pm10,
    rainfall,
    sic97,
    topo,
    walker,
    walker_exhaustive,
)

__all__ = [
    "coalash",
    "dioxin",
    "ebergoetzen",
    "gambia",
    "jura",
    "jura_test",
    "meuse",
    "meuse_border",
    "meuse_grid",
    "pm10",
    "rainfall",
    "sic97",
    "topo",
    "walker",
    "walker_exhaustive",
]
