"""Sherman's framework (Fox and Lu, §3), which is the engine of `method="paper"`. Private.

It knows no geometry: a front end hands it a `ShermanOperator`. `_weights` is the multiplicative-weights
solver, `_solvers` composes solvers, and `_solve` is the whole. May import `graphs`, `model` and `runtime`.
"""
