"""Functions in MATLAB's language as methods, run by MATLAB or by Octave."""
