"""The one way from a model and sites to numbers."""
