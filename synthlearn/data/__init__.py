"""From a formula and a frame or file to a `Panel` of clean matrices."""
