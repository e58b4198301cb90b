"""2-Opt-DL (da Costa et al., 2020): a pointer network picks the two ends of a 2-opt move."""
