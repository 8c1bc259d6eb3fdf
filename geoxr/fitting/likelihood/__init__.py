"""The Gaussian likelihood, exact or approximate, and the search for its maximum."""
