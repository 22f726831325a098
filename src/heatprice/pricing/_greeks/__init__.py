"""What the Greeks of all claims share."""
