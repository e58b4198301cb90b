"""Tours and routes as solutions that can be cut into parts."""
