"""The session folder."""
