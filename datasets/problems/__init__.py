"""The problems. Each is a folder whose problem.py holds a subclass of `Instance`."""
