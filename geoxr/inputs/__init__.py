"""GeoDataFrames, rasters, files, formulas and borders, read into samples and sites."""
