"""One model at one population, answered by each source."""
