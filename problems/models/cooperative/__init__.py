"""Our own model: the cooperative pair of docs/model.md."""
