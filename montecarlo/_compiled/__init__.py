"""The event-driven engine. Numba is confined to this package; docs/contributing.md has a map."""
