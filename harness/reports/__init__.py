"""Tables, statistics and figures. They read only the store."""
