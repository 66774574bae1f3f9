"""What all the mathematics shares: one grid, resampling, L-BFGS, and the means to compile."""
