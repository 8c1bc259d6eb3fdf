"""Plots. Most are reached through a result's ``plot``; matplotlib is imported on first use."""

from geoxr.plots.gallery import gallery

__all__ = ["gallery"]
