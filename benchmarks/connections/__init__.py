"""Directed connections from spike trains, beside Elephant's TSPE."""
