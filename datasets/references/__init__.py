"""Reference values: published ones, and those that we computed."""
