"""From flags and suite files to the cells that are to be run."""
