"""The front end for costs that are no metric, for matrices, and for Euclidean distance in high dimension.

It solves on a few arcs from sources to targets, and lets c-transforms name the arcs that are missing.
It imports `dense`, `certify`, `problem`, `costs`, `search` and the core, and nothing from `metric`.
"""
