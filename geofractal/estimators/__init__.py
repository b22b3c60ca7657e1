"""The methods, a file each: arrays in, curves out."""
