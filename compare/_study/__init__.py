"""The one pipeline: questions, their answers, the folder that keeps them, and their tables."""
