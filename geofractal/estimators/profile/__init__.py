"""Methods for self-affine profiles: height against distance."""
