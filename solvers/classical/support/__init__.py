"""What the adapters are built from."""
