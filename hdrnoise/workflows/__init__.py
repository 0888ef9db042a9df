"""One module a command: load, call the mathematics, record. This is the Python API."""
