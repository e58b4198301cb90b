"""Opening a file as arrays, plain data, lines or a table, whatever it holds."""
