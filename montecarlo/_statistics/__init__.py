"""What replicates say: estimates with their errors, and whether a run is stationary."""
