"""The check that every plan passes on its way to a result, and the repairs if it fails.

`_verdict.checked` sets the bounds of every answer, and `_certify.certified` lists the repairs. It imports
`problem`, `costs` and `search`, and no solver but the simplex in integers.
"""
