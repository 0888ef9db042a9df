"""Calibrating, planning, simulating and comparing."""
