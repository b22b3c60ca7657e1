"""The figures. Each kind of figure draws on one pair of axes, and ``kinds.py`` lists the kinds."""
