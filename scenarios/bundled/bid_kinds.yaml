# What each kind of portfolio bid really costs, once the actual load and sun arrive.
format: 1
scenario: portfolio
set:
  time.days: 14
  aggregator.vss: false
sweep:
  aggregator.outcomes: [median, grid, sampled]
replicates: 2
