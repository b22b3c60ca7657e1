"""Whole jobs: from an input, through the estimators, to a result."""
