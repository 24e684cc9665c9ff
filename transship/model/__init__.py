"""The types that front ends, engines and plugins exchange: networks, rounds, bounds, results and the run.

It imports `runtime`.
"""
