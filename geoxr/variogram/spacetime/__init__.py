"""Variograms over distance and time lag, and the fit of space-time models to them."""
