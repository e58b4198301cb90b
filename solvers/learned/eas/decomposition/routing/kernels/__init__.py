"""The compiled splice."""
