"""The checks that a referee asks for, each of which fits the analysis again."""
