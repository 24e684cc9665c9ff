"""Preconditioners that need nothing but the graph. Private."""
