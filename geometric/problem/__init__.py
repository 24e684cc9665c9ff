"""From the caller's input to a `Problem`: a `Geometry` of points and costs, and the `Marginals` of its mass.

It imports `costs` and `search`, and `_labels` takes the names of columns from `files`.
"""
