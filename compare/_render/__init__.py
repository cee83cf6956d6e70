"""Words, tables and plots of points and sweeps. Nothing here solves or simulates."""
