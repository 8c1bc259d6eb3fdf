"""Realisations of random fields: samples and sites in, arrays out."""
