"""Checks a candidate against the caller's problem and repairs it, or proves that there is no optimum.

It imports `problem` and the core.
"""
