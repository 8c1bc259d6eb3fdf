"""Predictions of samples that were held out, and their scores."""
