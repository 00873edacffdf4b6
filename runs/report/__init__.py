"""The HTML report of a run, a study or a comparison."""
