"""One module per inner back-end; `solvers.backend` has the contract."""
