"""Read one argument: turn what stands for numbers into floats, and hold them to a rule."""
