"""Reads tables however they were saved. It knows nothing of what they mean."""
