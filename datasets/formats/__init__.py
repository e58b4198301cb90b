"""Readers and writers of instance and solution files."""
