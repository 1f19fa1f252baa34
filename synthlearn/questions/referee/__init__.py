"""The checks that a referee asks for."""
