"""The NetworkX backend. It goes through the public call, and `_info` imports nothing at all."""
