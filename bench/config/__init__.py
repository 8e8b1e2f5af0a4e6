"""Protocol, device and bench files."""
