"""Finding good settings by driving scenarios with many."""
