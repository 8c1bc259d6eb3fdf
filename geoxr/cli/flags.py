"""The flags. Each command has one for every keyword of its verb."""

from functools import partial
from typing import Any

import click

from geoxr.cli import kinds
from geoxr.cli.kinds import EXISTING, PATH, Option
from geoxr.cli.likelihoods import FIELDS
from geoxr.inputs.files.options import CENSORED_SHARES, as_words
from geoxr.likelihoods.non_gaussian import LIKELIHOODS
from geoxr.metric import METRICS
from geoxr.models.covariance.scaled import VARIANCE_FUNCTIONS
from geoxr.simulation.unconditional import GAUSSIAN_METHODS
from geoxr.variogram.estimators import ESTIMATORS
from geoxr.verbs.candidates import VALIDATED

# Each makes the options under one heading of the help.
data = partial(Option, "Data")
model = partial(Option, "Model")
where = partial(Option, "Where and when")
bins = partial(Option, "Bins")
folds = partial(Option, "What is left out")
output = partial(Option, "Output")
reading = partial(Option, "Reading INPUT")
running = partial(Option, "Running")

# fmt: off
INPUT = [
    click.Argument(["source"], metavar="INPUT", type=EXISTING),
    data("--value", "FORMULA", "A column, or a formula such as 'log(zinc) ~ sqrt(dist)'. Repeat it "
         "for cokriging. A raster of one variable needs none.", multiple=True),
]
# A flag for each keyword of the verbs, in the order of the help.
_KEYWORDS = [
    data("--time", "COLUMN", "The column of instants. A cube's is found by itself."),
    data("--transform", ["log", "boxcox", "normal_score", "logit", "ilr", "none"],
         "The scale that the model is on. ilr takes each --value as a part of a whole."),
    data("--bounds", "LOW,HIGH", "The limits of --transform logit.  [default: 0,1]",
         kinds.numbers, multiple=True),
    data("--likelihood", [*LIKELIHOODS], "For counts, amounts with zeros, successes or limits. "
         "Values such as <0.5 are censored by default."),
    data("--exposure", "COLUMN", "Each count's time, area or population."),
    data("--trials", "COLUMN", "The number of trials behind each count of successes."),
    data("--below", "COLUMN", "True where the true value is below the one that is given."),
    data("--above", "COLUMN", "True where it is above."),
    data("--size", float, "That of the negative binomial.  [default: fitted]"),
    data("--tweedie-power", float, "Between 1 and 2.  [default: fitted]"),
    data("--dispersion", float, "That of the Tweedie.  [default: fitted]"),
    data("--mean", "NUMBERS", "The known mean, or all the coefficients of a trend.",
         kinds.one_or_more_numbers, multiple=True),
    data("--metric", ["auto", *METRICS],
         "How distance is measured. By default along the ellipsoid for lon/lat, else straight."),
    data("--duplicates", ["auto", "mean", "keep", "error"], "What to do with samples at one site. "
         "By default they are averaged, unless the model has a measurement error."),
    data("--covariates", EXISTING, "A raster with covariates that INPUT or the target lack."),
    data("--variance-function", [*VARIANCE_FUNCTIONS], "Let the variance follow the mean."),
    where("--resolution", "SIZE", "The cell size in the unit of the grid's CRS, or one for each "
          "axis.", kinds.one_or_more_numbers, multiple=True),
    where("--to-crs", "CRS", "The CRS of the grid or the target's points.  [default: INPUT's]"),
    where("--target", EXISTING, "A raster whose grid to fill, or a file of points or polygons. It "
          "holds the trend's covariates."),
    where("--border", "PATH", "A file of polygons to stay within, or convex_hull."),
    where("--block", "DX,DY|cell", "Means over rectangles, or over the grid's cells.", kinds.block),
    where("--times", "INSTANTS", "The instants, with commas between, or a frequency such as D.  "
          "[default: the data's]", kinds.listed, multiple=True),
    bins("--lags", "COUNT|EDGES", "The number of bins, or their edges.  [default: 15]",
          kinds.count_or_numbers),
    bins("--max-distance", float, "Where the bins end.  [default: a third of the diagonal]"),
    bins("--estimator", [*ESTIMATORS], "[default: matheron]"),
    bins("--directions", "DEGREES", "Clockwise from north, such as 0,45,90,135.",
          kinds.numbers, multiple=True),
    bins("--tolerance", float, "Degrees to each side of a direction."),
    bins("--bandwidth", float, "How far a pair may stray from the line of its direction."),
    bins("--time-lags", "COUNT|DAYS", "How many steps of --time to take, or the lags themselves.",
          kinds.count_or_numbers),
    bins("--min-pairs", int, "Leave out bins with fewer pairs."),
    bins("--groups", "COLUMN", "Form pairs only within these groups."),
    bins("--dip", "DEGREES", "With --metric 3d: above the horizontal, for all directions or each.",
         kinds.one_or_more_numbers, multiple=True),
    bins("--dip-tolerance", float, "Degrees to each side of a dip.  [default: 22.5]"),
    bins("--time-tolerance", float, "How far to each side of a time lag a pair may lie."),
    bins("--cross", ["classical", "pseudo"], "Which samples of two variables are paired."),
    bins("--gls-model", "PATH", "A model under which the trend is estimated.", kinds.model),
    folds("--folds", "COUNT|NAME", "loo, a count, spatial, or a column of labels; with --time "
           "also station, instant or reading.  [default: loo]", kinds.count_or_word),
    folds("--clusters", int, "The number of spatial folds.  [default: 10]"),
    folds("--test", kinds.EXISTING, "A file of other samples to predict, in place of folds."),
    folds("--leave-out", ["site", "variable"], "In cokriging, all variables at a site or one."),
    model("--interpolator", [*VALIDATED], "[default: kriging]"),
    model("--power", float, "The power of idw.  [default: 2]"),
    model("--degree", int, "The degree of trend_surface's polynomial."),
    model("--statistics", "NAME", "What neighborhood predicts with, such as median."),
    model("--refit", bool, "Fit the model again without each fold."),
    model("--fixed", "NAMES", "Parameters that a fit keeps at their given values, such as nugget.",
          kinds.listed, multiple=True),
    model("-n --n", int, "The number of realisations.  [default: 1]"),
    model("--seed", int, "Makes random draws repeatable. A simulated raster records its seed."),
    model("--method", ["auto", *GAUSSIAN_METHODS, "indicator"],
          "By default it follows from the size and the model."),
    model("--declustering", "COLUMN|SIZE", "Weights for the normal scores, or the side of the "
          "cells that give them.", kinds.number_or_word),
    model("--nested", bool, "Each --value is an indicator that is 1 only where the one before is."),
    model("--model", "FAMILY|PATH", "A family to fit, such as spherical; several with commas "
          "between; or the JSON file of a model or a fit.  [default: auto]", kinds.model),
    model("--neighbors", "COUNT|all|auto", "How many of the nearest samples each prediction uses.",
          kinds.neighbors),
    model("--radius", float, "Use only samples within this distance."),
    model("--min-points", int, "Give NaN where fewer samples are within --radius."),
    model("--error-variance", "COLUMN|NUMBER", "Each sample's measurement error.",
          kinds.number_or_word),
    model("--signal", bool, "Filter the nugget out."),
    model("--include-error", bool, "Predict a new measurement, with its error."),
    model("--trend-only", bool, "Predict the trend alone."),
    model("--merge", "TERM", "In cokriging, a coefficient that the variables share, such as "
          "Intercept, or VALUE=TERM,VALUE=TERM. Repeatable.", kinds.merged, multiple=True),
    model("--collocated", "VALUE", "In cokriging, a variable that the target holds. Repeatable.",
          list, multiple=True),
    model("--back-transform", ["auto", "predictive", "delta", "unbiased", "permanence"],
          "How results return from --transform to the data's units."),
    output("--no-variance variance", bool, "Leave the variance out, which is faster.",
           lambda given: not given),
    output("--quantiles", "NUMBERS", "Add these quantiles, such as 0.05,0.95.",
           kinds.numbers, multiple=True),
    output("--thresholds", "NUMBERS", "Add the probabilities of exceeding these; or simulate"
           " their indicators.",
           kinds.numbers, multiple=True),
    output("--contrasts", "NAME=WEIGHTS", "In cokriging, add a combination such as gap=1,-1. "
           "Repeatable.", kinds.contrasts, multiple=True),
    running("--chunks", int, "The edge of a raster's tiles, in cells.  [default: 256]"),
]
FILES = [
    output("--plot", PATH, "Also draw it, in a .png, .svg, .pdf or .jpg file."),
    output("--overwrite", bool, "Replace files that exist."),
]
JSON = output("--json as_json", bool, "Print JSON on standard output.")
WRITING = [
    output("--dtype", "TYPE", "A raster's number type, such as float32 or int16."),
    output("--scale", float, "With an integer --dtype, a value is stored × scale + offset."),
    output("--offset", float, "See --scale."),
    output("--compression", ["deflate", "zstd", "lzw", "none"], "A raster's compression."),
    output("--cog", bool, "Make a GeoTIFF cloud-optimized, with overviews."),
    output("--resampling", "METHOD", "For overviews: average, nearest, mode, bilinear or cubic."),
    output("--bigtiff", bool, "Make a BigTIFF even if the raster is small."),
    output("--restart resume", bool, "Discard what an interrupted run left of a Zarr store.",
           lambda given: not given),
]
CRS = reading("--crs", "CRS", "The CRS that INPUT is in, such as EPSG:28992, if it does not say.")
MISSING = reading("--missing", "TEXT", "A value that means no data, such as -9999, or wind:999 for "
                  "one column. Repeatable.", as_words, multiple=True)
READING = [
    CRS,
    reading("--x", "COLUMN", "The column of x or longitude, if its name is unusual."),
    reading("--y", "COLUMN", "The column of y or latitude."),
    reading("--z", "COLUMN", "The column of heights, for --metric 3d."),
    reading("--wkt", "COLUMN", "A column of WKT points, instead of --x and --y."),
    reading("--swap-xy/--no-swap-xy", bool, "Whether the file has latitudes where x belongs."),
    reading("--layer", "NAME", "The layer or sheet, if INPUT has several."),
    reading("--encoding", "NAME", "The code page, such as cp1252, if it cannot be told."),
    reading("--delimiter", "CHARACTER", "What separates cells (or 'tab'), if it is not found.",
            lambda text: "\t" if text == "tab" else text),
    reading("--decimal", "[.|,]", "The decimal mark, if the numbers leave it open."),
    reading("--dayfirst/--monthfirst", bool, "How to read 01/02/2024, if no other date tells."),
    reading("--skip-lines", int, "Lines at the top to pass over."),
    MISSING,
    reading("--censored", [*CENSORED_SHARES], "What stands for a value such as <0.5."),
    reading("--text-columns", "COLUMN", "A column of labels that look like numbers. Repeatable.",
            as_words, multiple=True),
]
RUNNING = [
    running("--workers", click.IntRange(min=1), "Use this many threads.  [default: one a core]"),
    running("-q --quiet", bool, "Show no progress bar and no warnings."),
]
SCHEDULER = running("--scheduler", "ADDRESS", "Compute on this dask.distributed cluster.")
# fmt: on


# The keywords that go by other flags.
_OTHERWISE = {
    "formula": [],
    "progress": [],
    "crs": ["to_crs"],
    "transform": ["transform", "bounds"],
    "likelihood": ["likelihood", *FIELDS],
    "neighbors": ["neighbors", "radius", "min_points"],
}


def of_verb(verb: Any) -> list[Option]:
    """A keyword without a flag is a KeyError, so the command cannot fall behind the library."""
    by_name = {flag.name: flag for flag in _KEYWORDS}
    names = (name for keyword in verb.keywords() for name in _OTHERWISE.get(keyword, [keyword]))
    return sorted({by_name[name] for name in names}, key=_KEYWORDS.index)
