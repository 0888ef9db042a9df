"""The frozen data types and the errors. Imports NumPy only."""
