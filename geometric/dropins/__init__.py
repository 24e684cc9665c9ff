"""Other libraries' signatures, on our own dense solver, certifier and public calls."""
