"""c-transforms and nearest neighbours without listing all pairs: a spatial order, its cells, the search.

It imports `runtime`.
"""
