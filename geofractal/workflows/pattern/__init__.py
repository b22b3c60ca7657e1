"""The workflows that measure D of a pattern: a mask, classes, masses, or the features of a layer."""
