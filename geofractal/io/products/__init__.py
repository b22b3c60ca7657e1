"""This package recognises satellite products and describes their sensors, with a module for each family."""
