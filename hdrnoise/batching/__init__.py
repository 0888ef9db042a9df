"""Whole cards: finding the brackets, and merging many side by side."""
