"""Moved."""

from serve.ray_backend import RayBackend

Fleet = RayBackend
