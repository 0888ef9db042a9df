"""Numerical tools that know nothing about photographs: compilation, threads, small fits."""
