"""Every job by its name."""

from collections.abc import Callable
from functools import partial

from benchmarks.speed import inference, jobs, kriging, large, structure
from geoxr import Neighbors

JOBS: dict[str, Callable[[], jobs.Job]] = {
    "A": partial(jobs.local_kriging, 10_000, 500),
    "B": partial(jobs.local_kriging, 100_000, 300),
    "C": kriging.all_neighbours,
    "C2": partial(kriging.all_neighbours, "exponential"),
    "D": structure.variogram,
    "E": structure.space_time_kriging,
    "F": structure.space_time_variogram,
    "G": jobs.conditional_simulation,
    "H": inference.reml,
    "I1": partial(kriging.variant_of_a, "great circles"),
    "I2": partial(kriging.variant_of_a, "Matérn 1.3"),
    "I3": partial(kriging.variant_of_a, "two covariates"),
    "J": partial(large.large_raster, 1_000_000, 100_000_000),
    "J2": partial(large.large_raster, 100_000, 40_000_000),
    "K": kriging.many_days,
    "L": inference.start_up,
    "N": partial(kriging.default_neighbours, 1000, 1000),
    "O": partial(kriging.default_neighbours, 10_000, 1500),
    "O2": partial(kriging.default_neighbours, 10_000, 1500, variance=False),
    "cokriging": kriging.cokriging,
    # gstat holds a block's weights in single precision.
    "blocks": partial(
        kriging.beside_gstat,
        "300 m blocks",
        "nmax = 32, block = c(300, 300)",
        1e-5,
        neighbors=32,
        block=300,
    ),
    "sectors": partial(
        kriging.beside_gstat,
        "8 neighbours a quadrant",
        "omax = 8, maxdist = 6000",
        neighbors=Neighbors(radius=6000, per_sector=8),
    ),
    "validation": kriging.cross_validation,
    "inverse": inference.leave_one_out,
}
