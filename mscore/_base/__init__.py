"""Errors, notes, phrases, checks and limits."""
