"""Running jobs and keeping what they give. It knows nothing of models, so `compare` uses it too."""
