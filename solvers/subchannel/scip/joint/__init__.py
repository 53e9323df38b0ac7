"""The pairing `joint`: a whole cell as one mixed-integer non-linear programme in SCIP."""
