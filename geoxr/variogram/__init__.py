"""Empirical variograms and their fits: samples in, arrays and models out."""
