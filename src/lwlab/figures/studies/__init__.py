"""The figures of each kind of study."""
