"""What surface methods are made of, and their moving windows."""
