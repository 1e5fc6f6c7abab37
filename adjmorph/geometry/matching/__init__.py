"""Which point of a sample's boundary belongs at which point of the reference one. Start at `template`."""
