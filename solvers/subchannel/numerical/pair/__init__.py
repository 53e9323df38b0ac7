"""Our pair in the units and coordinates that the numerical back-ends search."""
