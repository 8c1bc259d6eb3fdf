"""The options that several commands share, named as the library's keywords are."""

from functools import partial

import click

from geoxr.cli import kinds
from geoxr.cli.kinds import EXISTING, PATH, Option
from geoxr.inputs.files.options import CENSORED_SHARES, as_words
from geoxr.metric import METRICS

# Each makes the options under one heading of the help.
data = partial(Option, "Data")
model = partial(Option, "Model")
where = partial(Option, "Where and when")
output = partial(Option, "Output")
reading = partial(Option, "Reading INPUT")
running = partial(Option, "Running")

# fmt: off
DATA = [
    click.Argument(["source"], metavar="INPUT", type=EXISTING),
    data("--value", "FORMULA", "A column, or a formula such as 'log(zinc) ~ sqrt(dist)'. Repeat it "
         "for cokriging. A raster of one variable needs none.", multiple=True),
    data("--time", "COLUMN", "The column of instants. A cube's is found by itself."),
    data("--transform", ["log", "boxcox", "normal_score"], "The scale that the model is on."),
    data("--mean", "NUMBERS", "The known mean, or all the coefficients of a trend.",
         kinds.one_or_more_numbers, multiple=True),
    data("--metric", ["auto", *METRICS],
         "How distance is measured. By default along the ellipsoid for lon/lat, else straight."),
    data("--duplicates", ["auto", "mean", "keep", "error"], "What to do with samples at one site. "
         "By default they are averaged, unless the model has a measurement error."),
]
KRIGING = [
    model("--model", "FAMILY|PATH", "A family to fit, such as spherical; several with commas "
          "between; or a model's JSON file.  [default: auto]", kinds.model),
    model("--neighbors", "COUNT|all|auto", "How many of the nearest samples each prediction uses.",
          kinds.neighbors),
    model("--radius", float, "Use only samples within this distance."),
    model("--min-points", int, "Give NaN where fewer samples are within --radius."),
    model("--error-variance", "COLUMN|NUMBER", "Each sample's measurement error.",
          kinds.number_or_word),
]
SIGNAL = model("--signal", bool, "Filter the nugget out.")
DISTRIBUTION = [
    model("--back-transform", ["auto", "predictive", "delta", "unbiased", "permanence"],
          "How results return from --transform to the data's units."),
    output("--quantiles", "NUMBERS", "Add these quantiles, such as 0.05,0.95.",
           kinds.numbers, multiple=True),
    output("--thresholds", "NUMBERS", "Add the probabilities of exceeding these.",
           kinds.numbers, multiple=True),
]
GRID = [
    where("--resolution", "SIZE", "The cell size in the unit of the grid's CRS, or one for each "
          "axis.", kinds.one_or_more_numbers, multiple=True),
    where("--to-crs", "CRS", "The CRS of the grid or the target's points.  [default: INPUT's]"),
    where("--target", EXISTING, "A raster whose grid to fill, or a file of points or polygons. It "
          "holds the trend's covariates."),
]
EXTENT = [
    where("--border", "PATH", "A file of polygons to stay within, or convex_hull."),
    where("--block", "DX,DY|cell", "Means over rectangles, or over the grid's cells.", kinds.block),
    where("--times", "INSTANTS", "The instants, with commas between, or a frequency such as D.  "
          "[default: the data's]", kinds.listed, multiple=True),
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
CHUNKS = running("--chunks", int, "The edge of a raster's tiles, in cells.  [default: 256]")
RUNNING = [
    running("--workers", click.IntRange(min=1), "Use this many threads.  [default: one a core]"),
    running("-q --quiet", bool, "Show no progress bar and no warnings."),
]
SCHEDULER = running("--scheduler", "ADDRESS", "Compute on this dask.distributed cluster.")
# fmt: on
