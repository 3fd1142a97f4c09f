"""Prices, and what is done to them before inference: checks, returns and signs."""
