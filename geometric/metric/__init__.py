"""The front ends for norms and the globe. Everything here relies on the triangle inequality.

Mass cancels in place, a sparse graph is solved round by round, and its flow is shortcut to a plan.
It imports `problem`, `costs`, `search` and the core.
"""
