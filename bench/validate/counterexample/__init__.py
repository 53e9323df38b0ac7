"""The one instance that shows best how a solver fails."""
