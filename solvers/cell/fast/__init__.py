"""The fused kernels for cells of our pair. `dispatch` is the way in."""
