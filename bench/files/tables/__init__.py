"""From a file's bytes to named columns: encodings, delimiters and numerals. Nothing here knows of radio."""
