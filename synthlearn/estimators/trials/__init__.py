"""The engine of `auto` and `panel`. `estimate.py` takes the steps of docs/methods/auto.md."""
