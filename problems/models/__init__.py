"""What one subchannel gives its users: the contract, our own model, and users' models as graphs."""
