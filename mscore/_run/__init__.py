"""Compiling, threads, clusters and progress."""
