"""The networks that give each edge its heat: the authors' dense one, and our sparse one."""
