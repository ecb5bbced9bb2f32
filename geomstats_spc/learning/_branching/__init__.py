"""Curves that meet at junctions: trees, and the networks of local principal curves.

A *tip* is a free end, and a *junction* is a place where three or more curves meet. A
*branch* is the curve from one tip or junction to the next, and a *leaf* is a branch
that ends in a tip. A *place* is a point of a tree, given as an edge and a distance
along that edge.

Candidate trees live in the *embedding*: the flat coordinates that classical
multidimensional scaling (``table.scaling``) computes from the distance matrix.

`PrincipalTree` uses these modules, in this order:

- ``hints`` and ``labels`` read the user's root, tips, labels and times.
- ``trees`` grows candidate trees, and ``pruning`` removes their leaves one at a time.
  ``contacts`` grows one more, through the labels. Each candidate is a ``route``.
- ``measures`` gives each candidate a cost, ``support`` tests its branches in resamples,
  and ``choice`` chooses one.
- ``branches`` fits the branches of the chosen tree. In wide noise, ``label_branches``
  draws those of a tree through the labels instead.
- ``lineages`` finds the root, and the paths from there to the tips.
- ``pseudotime`` measures each point's distance from the root.

`LocalPrincipalCurves` uses these:

- ``ridges`` finds points on the ridges of the data's density.
- ``links`` links those points into branches.
- ``network`` refines the branches and their junctions.
- ``scale`` chooses the spatial scale for the three steps above.

Both use ``end_to_end`` for the likelihood of points around several branches.
"""
