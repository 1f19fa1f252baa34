"""Reasons to doubt an analysis, as notes. Nothing here changes an estimate."""
