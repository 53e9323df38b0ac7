"""`score`: a method, or a file of answers, on a fixed set of cells. It is a sweep of one point."""
