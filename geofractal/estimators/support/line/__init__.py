"""What the methods for lines share."""
