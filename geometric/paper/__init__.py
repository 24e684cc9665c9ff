"""The algorithm of Fox and Lu on points (§2, §3.1, §3.2 and §5), as `method="paper"` runs it. Private.

`_frontend` is the way in, and docs/paper.md maps each section to its file. May import `problem`,
`costs` and `metric`, the operator's helpers in `engines.sherman`, `model` and `runtime`.
"""
