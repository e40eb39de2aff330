# One stage for each chapter. A chapter is an output of its own stage: run.py stores it with its
# figures, and DVC runs it again when it has been edited. All results are in git, not in DVC's cache,
# except the marks in results/ran. A fresh clone lacks those, and so recomputes everything.
# The chapters on the paper depend on lib alone; the others on the toolkit too.
stages:
  one_home:
    cmd: python notebooks/run.py 01_one_home
    deps: &paper
      - &lib lib
      - &lock requirements.lock
      - &run notebooks/run.py
      - &study notebooks/study
    outs:
      - notebooks/01_one_home.ipynb: &kept {cache: false, persist: true}
      - results/ran/01_one_home: &fresh {cache: false}
      - results/one_home: *fresh

  gradient:
    cmd: python notebooks/run.py 02_gradient
    deps: *paper
    params: [neighborhood, tariff, algorithm1, example]
    outs:
      - notebooks/02_gradient.ipynb: *kept
      - results/ran/02_gradient: *fresh
      - results/gradient: *fresh
    metrics:
      - results/metrics/gradient.json: *fresh

  sweep:
    cmd: python notebooks/run.py 03_sweep
    deps: *paper
    params: [neighborhood, tariff, instances, algorithm1, ablation]
    outs:
      - notebooks/03_sweep.ipynb: *kept
      - results/ran/03_sweep: *fresh
      - results/sweep: *fresh
      - results/sweep.csv: *fresh

  # Hours of work, which only `make baseline` starts.
  baseline:
    frozen: true
    cmd: python notebooks/run.py 04_baseline run_missing=true
    params: [baseline]
    outs:
      - results/baseline: *kept

  centralized:
    cmd: python notebooks/run.py 04_baseline
    deps: [*lib, *lock, *run, *study, results/baseline]
    params: [neighborhood, tariff, instances, baseline]
    outs:
      - notebooks/04_baseline.ipynb: *kept
      - results/ran/04_baseline: *fresh
      - results/centralized: *fresh

  tables:
    cmd: python notebooks/run.py 05_tables
    deps: [*lib, *lock, *run, *study, results/sweep.csv, results/sweep, results/centralized]
    params: [instances, algorithm1, ablation]
    outs:
      - notebooks/05_tables.ipynb: *kept
      - results/ran/05_tables: *fresh
      - results/tables: *fresh
    metrics:
      - results/metrics/tables.json: *fresh

  load:
    cmd: python notebooks/run.py 06_load
    deps: *paper
    params: [neighborhood, tariff, algorithm1, example]
    outs:
      - notebooks/06_load.ipynb: *kept
      - results/ran/06_load: *fresh
      - results/load: *fresh
    metrics:
      - results/metrics/load.json: *fresh

  verdict:
    cmd: python notebooks/run.py 07_verdict
    deps: [*lib, *lock, *run, *study, results/sweep.csv, results/sweep, results/centralized, results/metrics/gradient.json]
    params: [instances, algorithm1, ablation]
    outs:
      - notebooks/07_verdict.ipynb: *kept
      - results/ran/07_verdict: *fresh
      - results/verdict: *fresh
      - results/verdict.md: *fresh

  extend:
    cmd: python notebooks/run.py 17_extend_the_paper
    deps: *paper
    params: [neighborhood, tariff, example]
    outs:
      - notebooks/17_extend_the_paper.ipynb: *kept
      - results/ran/17_extend_the_paper: *fresh
      - results/extend: *fresh

  newton:
    cmd: python notebooks/run.py 08_newton
    deps: [*lib, &toolkit toolkit, *lock, *run, *study, results/sweep.csv]
    params: [neighborhood, tariff, instances, algorithm1, example, newton]
    outs:
      - notebooks/08_newton.ipynb: *kept
      - results/ran/08_newton: *fresh
      - results/newton: *fresh
    metrics:
      - results/metrics/newton.json: *fresh

  certificate:
    cmd: python notebooks/run.py 09_certificate
    deps: &both [*lib, *toolkit, *lock, *run, *study]
    params: [neighborhood, tariff, instances, example, price_limits]
    outs:
      - notebooks/09_certificate.ipynb: *kept
      - results/ran/09_certificate: *fresh
      - results/certificate: *fresh
    metrics:
      - results/metrics/certificate.json: *fresh

  your_homes:
    cmd: python notebooks/run.py 10_your_homes
    deps: *both
    outs:
      - notebooks/10_your_homes.ipynb: *kept
      - results/ran/10_your_homes: *fresh
      - results/your_homes: *fresh

  speed:
    cmd: python notebooks/run.py 11_speed
    deps: [*lib, *toolkit, *lock, *run, *study, results/benchmarks]
    outs:
      - notebooks/11_speed.ipynb: *kept
      - results/ran/11_speed: *fresh
      - results/speed: *fresh

  closed_loop:
    cmd: python notebooks/run.py 12_closed_loop
    deps: *both
    params: [neighborhood, tariff, closed_loop]
    outs:
      - notebooks/12_closed_loop.ipynb: *kept
      - results/ran/12_closed_loop: *fresh
      - results/closed_loop: *fresh
    metrics:
      - results/metrics/closed_loop.json: *fresh

  money:
    cmd: python notebooks/run.py 14_money
    deps: *both
    params: [neighborhood, tariff, example, money]
    outs:
      - notebooks/14_money.ipynb: *kept
      - results/ran/14_money: *fresh
      - results/money: *fresh

  # It needs a file that is not ours to hand out, so only `make trial` starts it.
  trial:
    frozen: true
    cmd: python notebooks/run.py 15_trial
    outs:
      - notebooks/15_trial.ipynb: *kept
      - results/trial: *kept

  # It needs the sessions, which are not in git, so only `make charging` starts it.
  charging:
    frozen: true
    cmd: python notebooks/run.py 18_charging
    outs:
      - notebooks/18_charging.ipynb: *kept
      - results/charging: *kept

  year:
    cmd: python notebooks/run.py 16_year
    deps: *both
    params: [year]
    outs:
      - notebooks/16_year.ipynb: *kept
      - results/ran/16_year: *fresh
      - results/year: *fresh

  # The public feeder is not ours to hand out, so only `make feeder` renews its stored results.
  feeder:
    cmd: python notebooks/run.py 19_feeder
    deps: [*lib, *toolkit, *lock, *run, *study, results/public_feeder]
    outs:
      - notebooks/19_feeder.ipynb: *kept
      - results/ran/19_feeder: *fresh
      - results/feeder: *fresh

  tariffs:
    cmd: python notebooks/run.py 20_tariffs
    deps: *both
    params: [tariffs]
    outs:
      - notebooks/20_tariffs.ipynb: *kept
      - results/ran/20_tariffs: *fresh
      - results/tariffs: *fresh

  # It needs OCHRE, so only `make simulator` starts it.
  simulator:
    frozen: true
    cmd: python notebooks/run.py 13_simulator
    params: [simulator, tariff]
    outs:
      - notebooks/13_simulator.ipynb: *kept
      - results/simulator: *kept
    metrics:
      - results/metrics/simulator.json: *kept

plots:
  - load:
      x: hour
      y:
        results/load/load.csv: [desired_kw, load_kw, target_kw]
      y_label: kW
  - price:
      x: hour
      y:
        results/load/load.csv: price
  - results/tables/critical_difference.png
  - results/load/convergence.png
