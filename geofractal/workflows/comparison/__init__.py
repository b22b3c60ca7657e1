"""Tests of whether D, or another column of the estimates, differs between groups.

A *group* is the rows that share a value of the column ``by``. A *stratum* is a set of rows that is tested separately,
such as one band measured by one method. The tests of one measure by one method form a *family*, and are corrected
together.

Groups are compared either *as areas*, from their estimates alone, or *as types*, in the lattice squares that hold both
groups. What the stored columns and the text for users call a "block" here is a lattice square, and not a jackknife
block.
"""
