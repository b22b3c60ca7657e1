"""Readers for tables in the many forms in which people save them."""
