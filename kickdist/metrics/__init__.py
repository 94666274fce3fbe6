"""Measures of one sound and of sets of sounds: audio in, numbers out. Needs no torch."""
