"""Learned policies and the searches on them."""
