"""A light dispatching policy for the job shop, on whole shops and on windows of a schedule."""
