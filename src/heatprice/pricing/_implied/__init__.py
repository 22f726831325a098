"""From a quote back to a vol."""
