"""Tests of whether D, or another column of the estimates, differs between groups.

A *group* is the rows that share a value of the column ``by``. A *stratum* is a set of rows that is tested separately,
such as one band measured by one method. ``Grouping`` runs the tests of one measure. The *findings* are the tests of
all measures that gave a p, corrected together. The verdict and the remarks put the findings into words.

Groups are compared either *as areas*, from their estimates alone, or *as types*. Types are tested in the lattice
squares that hold both groups, or else by a t-test that allows for neighbouring zones being alike. What the stored
columns and the text for users call a "block" here is a lattice square, and not a jackknife block.
"""
