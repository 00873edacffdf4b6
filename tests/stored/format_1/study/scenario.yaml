format: 1
seed: 1
currency: EUR
time:
  start: "2025-05-12"
  days: 2
  timezone: Europe/Berlin
  step_minutes: 60
market:
  day_ahead: [40.0, 35.0, 30.0, 28.0, 30.0, 45.0, 90.0, 160.0, 150.0, 100.0, 60.0, 20.0, -10.0, -20.0,
    10.0, 50.0, 90.0, 180.0, 260.0, 240.0, 160.0, 110.0, 70.0, 50.0]
  imbalance: {}
  import_fee_per_mwh: 0.0
  curtailment_penalty_per_mwh: 0.0
forecast:
  price:
    method: noisy
    sd: 20.0
    bias: 0.0
    autocorrelation: 0.0
  load:
    method: perfect
  pv:
    method: perfect
aggregator:
  strategy: sites
  optimizer: auto
  delivery: follow
  outcomes: grid
  samples: 9
  risk_weight: 0.0
  risk_level: 0.9
  vss: true
  use_batteries: true
  control_tanks: true
  plan_wear: true
  swarm:
    iterations: 300
    patience: 30
    start: shaped
    mean_pull: 0.3
    inertia: 0.9
    cognitive: 2.0
    social: 2.0
  admm:
    variant: two_step
    max_iterations: 100
dno:
  capacity_kw: 3.0
  reduction: prc
flexibility:
  method: admm
  time_limit_s: 60.0
  requests: []
homes:
- name: h0
  count: 1
  load:
    synthetic: household
  pv: 0.0
  battery:
    type: li_ion
    capacity_kwh: 10.0
    power_kw: 4.0
    efficiency: 0.95
    soc_min: 0.0
    soc_max: 1.0
    soc_initial: 0.5
    cost_per_kwh: 300.0
    cycles_at_full_depth: 5135.7
    depth_exponent: 1.759
  water_heaters: []
