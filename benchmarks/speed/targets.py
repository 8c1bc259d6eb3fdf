"""What each job must reach."""

# How many times as fast as a peer geoxr is at least.
SPEEDUPS = {
    "A": {"gstat": 20, "krigekit": 6},
    "B": {"gstat": 12, "krigekit": 4},
    "D": {"gstat": 20},
    "E": {"gstat": 500},
    "F": {"gstat": 100},
    "G": {"gstat": 10},
    "N": {"gstat": 25},
    "O": {"gstat": 50},
    "O2": {"gstat": 300},
} | {name: {"gstat": 5} for name in ("cokriging", "blocks", "sectors", "validation")}
# How many times as long as its yardstick geoxr takes at most.
MULTIPLES = {"C": 1.5, "H": 60, "I1": 2.5, "I2": 2.5, "I3": 2.5, "J": 1.5, "K": 30}
MEGABYTES = {"J": 2000, "J2": 1000}
# The seconds of a later call, and of the first.
SECONDS = {"L": (2, 20)}


def verdict(value: float, least: float | None = None, most: float | None = None) -> str:
    """A remark to print after a figure; none if the figure has no target."""
    if least is not None:
        return f" (target {least:,}: {'met' if value >= least else 'MISSED'})"
    if most is not None:
        return f" (at most {most:,}: {'met' if value <= most else 'MISSED'})"
    return ""
