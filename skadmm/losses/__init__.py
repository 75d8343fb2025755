"""Losses, as functions of the margins. A loss never sees X."""
