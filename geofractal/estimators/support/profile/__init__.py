"""What the methods for profiles share."""
