"""From the arguments of ``fit`` to a fitted model, by any of the methods."""
