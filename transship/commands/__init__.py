"""The work behind each command in cli.py: read the files, call the library, print, and write the outputs.

It may import any other part of transship, and only cli.py imports it. `--help` loads `_options`, `_console`
and `_job`, so those import nothing at the top that loads NumPy or numba.
"""
