"""When a kriging system counts as ill-conditioned, and what is done about it."""

# The largest trace of the inverse correlation matrix that leaves the weights a few digits.
WORST_CONDITION = 1e12
# Shares of itself that are added to the diagonal, one after the other, until the system is sound.
RIDGES = (0.0, 1e-6, 1e-3)


def regularised(what: str, ridge: float) -> str:
    return (
        f"{what} ill-conditioned, so {ridge:g} of each sample's variance was added to it as "
        "measurement error. Add a Nugget to the model, or use a less smooth family."
    )
