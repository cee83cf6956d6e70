"""Atomic writes, CSV, strict JSON and versions. Nothing here knows of models."""
