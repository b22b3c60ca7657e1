"""The methods that estimate D, one in each file. A method turns arrays into a statistic against scale."""
