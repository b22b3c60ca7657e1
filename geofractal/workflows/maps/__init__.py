"""Maps in a moving window: of D and roughness for a surface, and of D, cover and lacunarity for a pattern.

A *subject* is one band or one pattern, and a *map* holds the measures of one subject in windows of one size.
``files.py`` has the public function. ``planning.py`` finds the subjects and plans each size of window, ``run.py``
computes the maps one after another with ``tiles.py``, and ``writing.py`` or ``arrays.py`` receives them.
"""
