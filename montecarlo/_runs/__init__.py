"""Taking replicates through their steps, on threads."""
