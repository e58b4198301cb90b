"""What runs in a user's own interpreter. It needs Python 3.9 and numpy, and nothing of ours."""
