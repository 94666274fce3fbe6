"""Judging models: against real sounds, by their knobs, and by ear."""
