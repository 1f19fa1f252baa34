"""Reading a file into a frame. `load.py` lists the steps, which run one way."""
