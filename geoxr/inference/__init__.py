"""Estimation of models and trends from samples."""
