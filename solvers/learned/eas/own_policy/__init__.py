"""Searching with a user's `Policy`: the option `policy`, its samplers and its checks."""
