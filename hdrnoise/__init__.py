"""hdrnoise."""
