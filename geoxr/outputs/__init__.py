"""Tiles of predictions, labelled as Datasets and frames and written to files."""
