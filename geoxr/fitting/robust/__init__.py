"""Fitting and kriging that bound the influence of outliers."""
