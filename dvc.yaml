# One stage for each notebook. Small results are in git (cache: false). The executed notebooks and the
# sweep's pieces are in DVC's cache, so a fresh clone lacks them and recomputes everything.
stages:
  one_home:
    cmd: python notebooks/run.py 01_one_home
    deps:
      - notebooks/01_one_home.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
    outs:
      - results/notebooks/01_one_home.ipynb
      - results/one_home: {cache: false}

  gradient:
    cmd: python notebooks/run.py 02_gradient
    deps:
      - notebooks/02_gradient.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
    params: [neighborhood, tariff, algorithm1, example]
    outs:
      - results/notebooks/02_gradient.ipynb
      - results/gradient: {cache: false}
    metrics:
      - results/metrics/gradient.json: {cache: false}

  sweep:
    matrix:
      homes: ${instances.homes}
      seed: ${instances.seeds}
    cmd: python notebooks/run.py 03_sweep homes=${item.homes} seed=${item.seed}
    deps:
      - notebooks/03_sweep.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
    params: [neighborhood, tariff, algorithm1]
    outs:
      - results/notebooks/03_sweep_homes${item.homes}_seed${item.seed}.ipynb
      - results/runs/homes${item.homes}_seed${item.seed}.csv
      - results/history/homes${item.homes}_seed${item.seed}.csv
      - results/seconds/homes${item.homes}_seed${item.seed}.csv

  # Hours of work, which only `make baseline` starts.
  baseline:
    frozen: true
    cmd: python notebooks/run.py 04_baseline run_missing=true
    params: [baseline]
    outs:
      - results/baseline: {cache: false, persist: true}

  centralized:
    cmd: python notebooks/run.py 04_baseline
    deps:
      - notebooks/04_baseline.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - results/baseline
    params: [neighborhood, tariff, instances]
    outs:
      - results/notebooks/04_baseline.ipynb
      - results/centralized: {cache: false}

  tables:
    cmd: python notebooks/run.py 05_tables
    deps:
      - notebooks/05_tables.ipynb
      - notebooks/study.py
      - lib/loadshaper/plots.py
      - notebooks/ranking.py
      - results/runs
      - results/seconds
      - results/centralized
    params: [instances, algorithm1]
    outs:
      - results/notebooks/05_tables.ipynb
      - results/tables: {cache: false}
      - results/sweep.csv: {cache: false}
    metrics:
      - results/metrics/tables.json: {cache: false}

  load:
    cmd: python notebooks/run.py 06_load
    deps:
      - notebooks/06_load.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
      - results/history
    params: [neighborhood, tariff, instances, algorithm1, example]
    outs:
      - results/notebooks/06_load.ipynb
      - results/load: {cache: false}
    metrics:
      - results/metrics/load.json: {cache: false}

  verdict:
    cmd: python notebooks/run.py 07_verdict
    deps:
      - notebooks/07_verdict.ipynb
      - notebooks/study.py
      - results/sweep.csv
      - results/seconds
      - results/tables
      - results/centralized
      - results/metrics/gradient.json
    params: [instances, tariff, algorithm1]
    outs:
      - results/notebooks/07_verdict.ipynb
      - results/verdict.md: {cache: false}

  newton:
    cmd: python notebooks/run.py 08_newton
    deps:
      - notebooks/08_newton.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
      - notebooks/ranking.py
      - results/runs
    params: [neighborhood, tariff, instances, algorithm1, example, newton]
    outs:
      - results/notebooks/08_newton.ipynb
      - results/newton: {cache: false}
    metrics:
      - results/metrics/newton.json: {cache: false}

  certificate:
    cmd: python notebooks/run.py 09_certificate
    deps:
      - notebooks/09_certificate.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
    params: [neighborhood, tariff, instances, example, price_limits]
    outs:
      - results/notebooks/09_certificate.ipynb
      - results/certificate: {cache: false}
    metrics:
      - results/metrics/certificate.json: {cache: false}

  your_homes:
    cmd: python notebooks/run.py 10_your_homes
    deps:
      - notebooks/10_your_homes.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
      - lib/loadshaper/io
      - lib/loadshaper/present/report.py
      - lib/loadshaper/present/report.html.jinja
    outs:
      - results/notebooks/10_your_homes.ipynb
      - results/your_homes: {cache: false}

  speed:
    cmd: python notebooks/run.py 11_speed
    deps:
      - notebooks/11_speed.ipynb
      - notebooks/study.py
      - lib/loadshaper/plots.py
      - results/benchmarks
    outs:
      - results/notebooks/11_speed.ipynb
      - results/speed: {cache: false}

  closed_loop:
    cmd: python notebooks/run.py 12_closed_loop
    deps:
      - notebooks/12_closed_loop.ipynb
      - notebooks/study.py
      - lib/loadshaper/homes
      - lib/loadshaper/response
      - lib/loadshaper/pricing
      - lib/loadshaper/appliances
      - lib/loadshaper/plots.py
    params: [neighborhood, tariff, closed_loop]
    outs:
      - results/notebooks/12_closed_loop.ipynb
      - results/closed_loop: {cache: false}
    metrics:
      - results/metrics/closed_loop.json: {cache: false}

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
