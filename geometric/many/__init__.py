"""Many distances at once: matrices, nearest items and the scikit-learn transformer.

It may import all the rest of `geometric`, and the core.
"""
