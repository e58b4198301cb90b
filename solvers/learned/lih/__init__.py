"""LIH (Wu et al., 2022): a transformer picks the two ends of a stretch to reverse."""
