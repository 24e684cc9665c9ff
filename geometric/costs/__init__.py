"""Ground costs, one to a file, behind `GroundCost`. To add one, write its class and name it in `_choice`.

It imports `search`, `model` and `runtime`.
"""
