"""What several methods of one kind share."""
