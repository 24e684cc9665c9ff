"""What a kernel is written with: its decorators, the arrays that it takes, and bounds on its rounding.

It knows no flow problem, and imports only the rest of `runtime`.
"""
