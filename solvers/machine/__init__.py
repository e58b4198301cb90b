"""The machine that a solver runs on: its devices, its memory, and how a process ends."""
