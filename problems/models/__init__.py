"""What one subchannel gives its users: the contract, the built-in pair, and users' models."""
