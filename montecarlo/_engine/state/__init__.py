"""The population between steps: its pools of genomes, their counts, and the clocks."""
