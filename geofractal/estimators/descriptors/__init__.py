"""Measures other than D."""
