"""Estimating models from data: by least squares, by likelihood, robustly or by Bayes' rule."""
