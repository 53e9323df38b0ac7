"""Named arrays out of the files of NumPy, MATLAB and Octave. Nothing is unpickled, and nothing here knows of radio."""
