"""Looking at samples and planning for more: spacing, declustering, resampling and design."""
