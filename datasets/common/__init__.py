"""What every layer uses: errors, the log, text files, the cache, and users' own modules."""
