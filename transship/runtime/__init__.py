"""What all the rest stands on: errors, threads, signals, memory, old pickles, and `kernels`.

It knows no flow problem, and imports nothing else of the package.
"""
