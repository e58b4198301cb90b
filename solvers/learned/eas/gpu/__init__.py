"""The family's checks of a GPU, and the plain search that they time ours against."""
