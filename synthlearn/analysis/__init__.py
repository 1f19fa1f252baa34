"""Finding cohorts, fitting them, and the one `Analysis` that pools them."""
