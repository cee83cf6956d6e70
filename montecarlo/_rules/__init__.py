"""The identity of a rule of one's own."""
