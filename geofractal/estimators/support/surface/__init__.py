"""The building blocks of the surface methods, and the moving windows that map D."""
