# Drives every notebook. notebooks/study.py checks it. Write 1.0e-3: YAML reads 1e-3 as text.

instances:
  homes: [50, 100, 250]
  seeds: [0, 1, 2, 3, 4]

neighborhood:
  season: winter
  step_minutes: 15

tariff:
  price_min: 0.1
  price_max: 1.0

algorithm1:
  batch_size: 25
  adam_rates: [0.1, 1.0]
  sgd_rates: [1.0e-5, 1.0e-6]
  max_iterations: 50
  tolerance: 1.0e-3

# Read by `make baseline` alone.
baseline:
  solver: auto
  time_limit: 900
  memory_limit_gb: 8
  jobs: 2
