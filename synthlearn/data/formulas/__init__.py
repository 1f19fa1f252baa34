"""The text of a formula, and the columns that its terms give."""
