"""Reading points from the files that people have."""

from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.files.points import read_file, read_points

__all__ = ["ReadOptions", "read_file", "read_points"]
