# The whole pipeline at a size that CI can afford.
instances: {homes: [3], seeds: [0, 1], more_seeds: [2]}
neighborhood: {season: winter, step_minutes: 60}
tariff: {price_min: 0.1, price_max: 1.0}
algorithm1:
  batch_size: 2
  adam_rates: [0.1, 1.0]
  sgd_rates: [1.0e-3, 1.0e-4]
  max_iterations: 6
  tolerance: 1.0e-3
rivals: {L-BFGS-B: "rivals:lbfgsb"}
ablation: {homes: 3}
baseline: {solver: scip, time_limit: 1, memory_limit_gb: 2, jobs: 2}
example: {homes: 4, seed: 0}
open_questions: {small_instances: 1, solver_seconds: 1, noise_levels: [1.0]}
newton: {small_instances: 1, polish_homes: [1], polish_seconds: 1}
price_limits:
  ranges: [[0.1, 1.0], [-0.5, 1.0]]
closed_loop:
  homes: 4
  seeds: [0, 1]
  days: 1
  reprice_minutes: 180
  mean_price: 0.5
  peak_hours: [16, 21]
  peak_ratio: 2.0
  errors:
    weather_error_c: [2.0]
    sample_share: [0.5]
  learning:
    days: 1
    reprice_minutes: 360
    errors: {ignoring_share: 0.3}
money: {copies: 1, today: 0.25, cost: 0.2, spike: 0.5, limit_share: 0.9}
year: {homes: 2, days: 16, step_minutes: 120, publish_at: "14:00"}
tariffs: {homes: 3, seed: 0, days: 1, step_minutes: 240, today: 0.25, periods: [2]}
simulator:
  homes: 2
  seed: 0
  days: 1
  lead_in:
    winter: {fitting: 01-07, judged: 01-21}
    summer: {fitting: 07-13, judged: 07-31}
  rehearsal_days: 1
  reserve: 0.6
  catch_up_per_hour: 0.3
  trims: [0.15]
