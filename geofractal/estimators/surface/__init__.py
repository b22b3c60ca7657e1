"""The methods for surfaces. Each makes a plan whose sums over separate tiles can be added up."""
