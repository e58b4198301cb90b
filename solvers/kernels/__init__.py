"""What compiled kernels are made of. It knows no problem and no network."""
