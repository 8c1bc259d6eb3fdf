"""The fit of a Gaussian field behind counts, proportions or censored values."""
