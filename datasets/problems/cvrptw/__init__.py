"""The capacitated vehicle routing problem with time windows."""
