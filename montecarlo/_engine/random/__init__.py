"""Random numbers, singly and by the block."""
