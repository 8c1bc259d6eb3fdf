"""The ways of solving the kriging equations."""
