"""One file for each way to an answer. `plan.py` lists them in order of preference."""
