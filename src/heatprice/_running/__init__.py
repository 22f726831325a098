"""Run a job on its arguments: on floats, on one short block, or block by block on threads."""
