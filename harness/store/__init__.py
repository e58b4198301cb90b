"""The results folder: its format, and writing, merging and verifying it."""
