"""The Log type, and reading other people's files."""
