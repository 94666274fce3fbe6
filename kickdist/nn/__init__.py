"""Layers, losses and schedules that systems share."""
