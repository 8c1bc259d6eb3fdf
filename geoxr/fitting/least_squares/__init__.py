"""Fitting models to empirical variograms."""
