"""What the two engines share: their interface, their start, and what is observed. No dynamics."""
