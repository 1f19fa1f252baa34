"""The panel method. `estimate.py` takes its steps in the order of docs/panel-method.md."""
