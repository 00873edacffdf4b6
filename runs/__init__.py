"""Running and storing runs and studies, the report, and the command line."""
