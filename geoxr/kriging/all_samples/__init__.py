"""Kriging from all samples, in time and memory that grow linearly with samples and targets."""
