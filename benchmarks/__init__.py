"""Speed and memory of the engine beside other ways to run the model. Run by `make bench`."""
