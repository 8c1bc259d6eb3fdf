"""Empirical variograms: samples in, bins out."""
