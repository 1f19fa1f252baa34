"""A call becomes a `Spec`, and its fit is an `Analysis` with a table of `Effects`."""
