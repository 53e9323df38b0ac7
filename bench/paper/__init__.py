"""The experiments behind the paper's figures, and the claims that they decide."""
