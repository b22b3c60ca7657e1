"""Workflows on fractals of known dimension: writing them to files, and scoring the methods on them."""
