"""The solvers of one subchannel. backend.py has their contract, and registry.py their names."""
