"""Vehicle routing with any of open routes, backhauls, a limit on length and time windows."""
