"""Reading points from the files that people have."""

from geoxr.inputs.files.points import read_points

__all__ = ["read_points"]
