"""The files that a config is read from, or names: YAML, paths and stored fields."""
