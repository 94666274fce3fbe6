"""Steering any latent synth: faders, timbre knobs, inversion, variations and morphs."""
