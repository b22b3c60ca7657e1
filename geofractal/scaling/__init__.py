"""The path from a statistic against scale to D, which all methods share: ranges, fits, intervals and flags.

Read ``curve.py`` first, which defines the input, and then ``fitting.py``, which lists the stages of a fit.
"""
