"""Any function over many days: where the days come from, the checkpoint, and the workers."""
