"""A whole cell: who shares which subchannel, and how the power is divided among them."""
