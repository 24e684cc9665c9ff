"""The check that every plan passes on its way to a result, and the repairs if it fails."""
