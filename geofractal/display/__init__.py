"""How results are shown: numbers in words, the names of columns, and QGIS styles.

The QGIS plugin loads these modules too. They therefore keep to Python 3.9, use only the standard library, and import
each other by relative names.
"""
