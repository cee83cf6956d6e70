"""What a rule of one's own builds on: traits, hooks, their checks, and its identity."""
