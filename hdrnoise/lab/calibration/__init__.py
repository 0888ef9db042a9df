"""A camera's noise and fixed patterns, from frames shot for the purpose."""
