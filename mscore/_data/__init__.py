"""Samples going in, and networks coming out."""
