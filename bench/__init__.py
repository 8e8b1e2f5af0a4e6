"""A test bench controller for supercapacitors."""
