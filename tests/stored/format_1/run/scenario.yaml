format: 1
seed: 1
currency: EUR
time:
  start: "2025-10-26"
  days: 1
  timezone: Europe/Berlin
  step_minutes: 60
market:
  day_ahead:
    synthetic: prices
    mean_per_mwh: 90.0
    volatility: 1.0
  imbalance:
    spread: 0.2
  import_fee_per_mwh: 0.0
  curtailment_penalty_per_mwh: 0.0
forecast:
  price:
    method: yesterday
  load:
    method: last_week
  pv:
    method: yesterday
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
  capacity_kw: 4.0
  reduction: prc
flexibility:
  method: admm
  time_limit_s: 60.0
  requests:
  - from: dso
    at: '19:00'
    hours: 1.0
    kwh: 1.0
    price_per_mwh: 200.0
    accept_share: 1.0
    minimum_kwh: 0.0
homes:
- name: h0
  count: 1
  load:
    synthetic: household
  pv:
    synthetic: pv
    peak_kw: 4.0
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
    calendar:
      life_years: 10.0
      base: 0.3
      slope: 1.7
    taper: 0.2
    inverter_efficiency:
    - [0.2, 0.85]
    - [1.0, 0.96]
    - [4.0, 0.97]
  water_heaters:
  - capacity_kwh: 6.0
    power_kw: 2.0
    level_initial: 0.5
    resistance_c_per_kw: 568.0
    capacitance_kwh_per_c: 0.3483
    controlled: true
    draw:
      synthetic: hot_water
- name: h1
  count: 1
  load: 0.3
  pv: 0.0
  battery:
    type: lead_acid
    c10_ah: 400.0
    cells_in_series: 24
    strings: 1
    converter_kw: 2.2
    soc_min: 0.3
    soc_initial: 0.3
    converter: physical
    optimizer: auto
    temperature: 298.0
    ga:
      population: 200
      generations: 100
      crossover: 0.9
      mutation: 0.01
  water_heaters: []
