"""The way in and out: convert and check arguments, run a kernel on blocks, wrap the results."""
