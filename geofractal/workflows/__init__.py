"""The analyses, each in a folder with its request and its public functions, from the input to the result."""
