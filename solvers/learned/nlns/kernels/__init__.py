"""The compiled destroy and repair loop."""
