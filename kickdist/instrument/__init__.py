"""The drum synthesiser: patches, and how they are played, edited and found in recordings. Needs no torch."""
