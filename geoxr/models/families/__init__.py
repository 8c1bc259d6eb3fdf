"""The catalogue of families, each of which is one formula and what is known of its validity."""

from geoxr.models.families import compact, custom, decaying, matern, nuggets, oscillating, unbounded
from geoxr.models.model import Structure

# All that these files define, in order, except `Custom`, for which a name is not enough.
FAMILIES: dict[str, type[Structure]] = {
    each.family: each
    for module in (nuggets, decaying, matern, compact, oscillating, custom, unbounded)
    for each in vars(module).values()
    if hasattr(each, "family") and each.__module__ == module.__name__ and each is not custom.Custom
}

GSTAT_NAMES: dict[str, type[Structure]] = {
    "Nug": nuggets.Nugget,
    "Int": nuggets.Nugget,
    "Err": nuggets.MeasurementError,
    "Exp": decaying.Exponential,
    "Gau": decaying.Gaussian,
    "Sph": compact.Spherical,
    "Exc": decaying.Stable,
    "Mat": matern.Matern,
    "Ste": matern.Matern,
    "Bes": matern.Matern,
    "Lin": compact.Linear,
    "Cir": compact.Circular,
    "Pen": compact.Pentaspherical,
    "Hol": oscillating.Wave,
    "Wav": oscillating.Wave,
    "Per": oscillating.Periodic,
    "Leg": oscillating.Legendre,
    "Tab": custom.Table,
    "Pow": unbounded.Power,
    "Log": unbounded.Logarithmic,
    "Spl": unbounded.Spline,
}
