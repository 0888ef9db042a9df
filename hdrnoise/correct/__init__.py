"""The steps from a recorded code to a true value, one class in each file."""
