"""easbench check-gpu: the command, the checks that it runs, and the process for each."""
