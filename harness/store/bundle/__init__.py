"""One archive with all that a reviewer needs to check a results folder and remake its tables."""
