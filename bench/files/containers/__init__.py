"""Reads named arrays from the files of NumPy, MATLAB and Octave. Nothing is unpickled."""
