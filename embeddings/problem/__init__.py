"""From a caller's graph and supplies to a `GraphProblem`, and the reductions to a circulation.

It imports the core, and nothing else in `embeddings`.
"""
