"""Contests between strategies: their rows, their work, and their folder."""
