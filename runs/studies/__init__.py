"""Monte Carlo studies: sweeps times replicates."""
