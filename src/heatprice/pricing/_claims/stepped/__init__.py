"""Claims whose value is carried back from date to date."""
