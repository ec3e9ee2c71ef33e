"""The campaign directory: the only state that a campaign has."""

FORMAT = 1
"""The version of every file in it."""
