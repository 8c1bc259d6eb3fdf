"""A posterior of a model's parameters, and kriging under it."""
