"""Surface methods. Each gives a plan whose sums over tiles add up."""
