"""The loop of rounds, the choice of engine and preconditioner, and the plugin registry with its guards.

It imports `engines` and all below, and reaches front ends and preconditioners only by entry point.
Nothing from here down sees a coordinate.
"""
