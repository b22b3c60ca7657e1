"""The figures and HTML reports of runs, comparisons and maps."""
