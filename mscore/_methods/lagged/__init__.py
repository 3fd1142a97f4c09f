"""Directed connections in a binary table in time: the kinetic Ising model."""
