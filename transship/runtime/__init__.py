"""What all the rest stands on: errors, kernels, threads, signals, memory, rounding and old pickles.

It knows no flow problem, and imports nothing else of the package.
"""
