"""Speed and accuracy studies, too slow for the tests."""
