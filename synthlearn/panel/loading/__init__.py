"""From a path to a frame: its format, its encoding, the table in it, and that table's numbers."""
