"""The engine of `auto` and `panel`. `estimate.py` takes the steps of docs/panel-method.md."""
