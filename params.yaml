# Drives every notebook. notebooks/study/settings.py checks it.

instances:
  homes: [50, 100, 250]
  seeds: [0, 1, 2, 3, 4] # as many as in the paper; the baseline and the certificate use these
  more_seeds: [5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19] # the sweep adds these

neighborhood:
  season: winter
  step_minutes: 15

tariff:
  price_min: 0.1
  price_max: 1.0

algorithm1:
  batch_size: 25
  adam_rates: [0.1, 1.0] # further rates get into the tables, and not into the verdict
  sgd_rates: [1.0e-5, 1.0e-6]
  max_iterations: 50
  tolerance: 1.0e-3

# Methods that the sweep sets against Algorithm 1, as module:function. See notebooks/rivals.py.
rivals:
  L-BFGS-B: rivals:lbfgsb

# From the printed algorithm to the published code, on every seed of the sweep.
ablation:
  homes: 100

# The long run. Only `make baseline` starts it.
baseline:
  solver: auto # Gurobi on the paper's form where its licence allows, and else SCIP
  time_limit: 900
  memory_limit_gb: 8
  jobs: 2

# The neighborhood whose load is drawn.
example:
  homes: 100
  seed: 0

open_questions:
  small_instances: 12
  solver_seconds: 20
  noise_levels: [0.1, 0.3, 1.0, 3.0, 10.0] # as multiples of what one home adds to a sum

newton:
  small_instances: 12
  polish_homes: [2, 50]
  polish_seconds: 8

price_limits:
  ranges: [[0.3, 0.5], [0.2, 0.7], [0.1, 1.0], [0.1, 2.0], [0.0, 1.0], [-0.1, 1.0], [-0.5, 1.0]]

closed_loop:
  homes: 50
  seeds: [0, 1, 2, 3, 4]
  days: 2
  reprice_minutes: 15
  mean_price: 0.5
  peak_hours: [16, 21]
  peak_ratio: 2.0
  errors:
    weather_error_c: [1.0, 3.0]
    weight_error: [0.3, 0.6]
    ignoring_share: [0.1, 0.3]
    sample_share: [0.5, 0.2]
  learning:
    days: 3
    reprice_minutes: 60
    errors: {ignoring_share: 0.3, weight_error: 0.6}

money:
  copies: 10 # of the sample table
  today: 0.25
  cost: 0.2
  spike: 0.5
  limit_share: 0.7 # of today's peak

year:
  homes: 50
  days: 365
  step_minutes: 60
  publish_at: "13:00"

tariffs:
  homes: 30
  seed: 0
  days: 7 # to design on, and as many after them to judge on
  step_minutes: 60
  today: 0.25
  periods: [2, 3, 4]

# The replay in OCHRE. Only `make simulator` runs it.
simulator:
  homes: 8
  seed: 0
  days: 7
  lead_in: # the day before each week
    winter: {fitting: 01-07, judged: 01-21}
    summer: {fitting: 07-13, judged: 07-31}
  rehearsal_days: 3 # of the fitting week
  reserve: 0.6 # of the tank, in the new model
  catch_up_per_hour: 0.3 # the share of its shortfall that a tank makes up
  trims: [0.0, 0.15] # °C for each kW of heat off the plan; the rehearsal chooses
