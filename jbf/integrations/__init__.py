"""jbf inside other tools. Each module imports its own extra, on use."""
