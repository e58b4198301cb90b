"""Finding, reading and converting weights."""
