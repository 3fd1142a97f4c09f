"""One network across strata."""
