"""What the closures share. (G1) and so on are the equations of docs/pair.md."""
