"""Predictive distributions, and their way back to the data's units."""
