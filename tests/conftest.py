import os

# Tests run side by side, and BLAS threads that wait for a busy core are very slow.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

matplotlib.use("Agg")

# Seeded, and without deadlines, since a first example may compile a kernel.
settings.register_profile(
    "geoxr",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("geoxr")
# Hypothesis also draws the constants of whatever source is imported, which would defeat the seed.
providers._get_local_constants = lambda: providers._local_constants
