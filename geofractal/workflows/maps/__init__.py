"""Maps of D and roughness in a moving window."""
