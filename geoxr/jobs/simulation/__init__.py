"""From the arguments of ``simulate`` to realisations."""
