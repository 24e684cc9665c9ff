"""How a kernel becomes machine code: when the package is built, or else on first use, into a cache.

It knows no kernel by name, and imports only the rest of `runtime`.
"""
