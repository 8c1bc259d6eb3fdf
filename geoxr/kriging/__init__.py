"""Spatial prediction: samples and sites in, arrays out."""
