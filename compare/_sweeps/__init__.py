"""Many points: their seeds, their executors, their folder, and loading what was stored."""
