"""Directed connections between units, from their cross-correlograms."""
