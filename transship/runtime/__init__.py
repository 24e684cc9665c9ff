"""What all the rest stands on: errors, threads, signals, memory, old pickles, `kernels` and `compiling`.

It knows no flow problem, and imports nothing else of the package.
"""

import time

IMPORTED_AT = time.time()  # before any other module of the package is read
