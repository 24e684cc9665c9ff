"""§6 of Fox and Lu: embed a graph's distances, and precondition with the geometric solver's matrix. Private.

`_embedding` is Bourgain's embedding, `_paper` builds Q for `method="paper"`, and `_preconditioner` is the
tuned "bourgain". From `geometric` it may import only `quadtree._low_accuracy`; otherwise the operator's
helpers in `engines.sherman`, and `preconditioners`, `graphs`, `model` and `runtime`.
"""
