"""Small things that every floor uses."""
