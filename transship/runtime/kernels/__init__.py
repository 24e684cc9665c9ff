"""How loops are compiled and cached, the arrays that they take, and how far their rounding can be trusted.

It knows no flow problem, and imports only the rest of `runtime`.
"""
