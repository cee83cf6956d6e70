"""The model's six steps, and two short cuts through them. Start at `step.py`."""
