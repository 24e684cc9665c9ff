"""Reads a matrix of costs, with the labels and weights of its rows and columns.

`_matrix.read_matrix` is the way in. It may import `tables/`, and the helpers of `graphs/` for labels and for
Matrix Market.
"""
