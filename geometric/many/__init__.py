"""Many distances at once: matrices, nearest items and the scikit-learn transformer."""
