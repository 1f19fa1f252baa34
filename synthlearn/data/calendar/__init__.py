"""Periods, however the data spell them."""
