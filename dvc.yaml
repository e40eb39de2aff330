# One stage for each chapter. `out=results` makes run.py write the stored results, and store the
# chapter itself, so DVC runs it again when it has been edited.
# Results are in git and not in DVC's cache. They persist, so that a stage that fails deletes nothing.
# Git ignores the marks in results/ran. A fresh clone lacks those, and so recomputes everything.
# Chapters 1 to 7 and 17 depend on lib alone; the others on the toolkit too.
stages:
  one_home:
    cmd: python notebooks/run.py 01_one_home out=results
    deps: &paper
      - &lib lib
      - &lock requirements.lock
      - &run notebooks/run.py
      - &study notebooks/study
    outs:
      - notebooks/01_one_home.ipynb: &kept {cache: false, persist: true}
      - results/ran/01_one_home: &mark {cache: false}
      - results/one_home: *kept

  gradient:
    cmd: python notebooks/run.py 02_gradient out=results
    deps: *paper
    params: [neighborhood, tariff, algorithm1, example]
    outs:
      - notebooks/02_gradient.ipynb: *kept
      - results/ran/02_gradient: *mark
      - results/gradient: *kept
    metrics:
      - results/metrics/gradient.json: *kept

  sweep:
    cmd: python notebooks/run.py 03_sweep out=results
    deps: [*lib, *lock, *run, *study, notebooks/rivals.py]
    params: [neighborhood, tariff, instances, algorithm1, rivals, ablation]
    outs:
      - notebooks/03_sweep.ipynb: *kept
      - results/ran/03_sweep: *mark
      - results/sweep: *kept
      - results/sweep.csv: *kept

  # Hours of work, which only `make baseline` starts.
  baseline:
    frozen: true
    cmd: python notebooks/run.py 04_baseline run_missing=true out=results
    params: [baseline]
    outs:
      - results/baseline: *kept

  centralized:
    cmd: python notebooks/run.py 04_baseline out=results
    deps: [*lib, *lock, *run, *study, results/baseline]
    params: [neighborhood, tariff, instances, baseline]
    outs:
      - notebooks/04_baseline.ipynb: *kept
      - results/ran/04_baseline: *mark
      - results/centralized: *kept

  tables:
    cmd: python notebooks/run.py 05_tables out=results
    deps: [*lib, *lock, *run, *study, results/sweep.csv, results/sweep, results/centralized]
    params: [instances]
    outs:
      - notebooks/05_tables.ipynb: *kept
      - results/ran/05_tables: *mark
      - results/tables: *kept
      - results/paper/table_1.tex: *kept
      - results/paper/table_2.tex: *kept
      - results/paper/table_3_seconds.tex: *kept
      - results/paper/figure_1.pdf: *kept
      - results/paper/figure_1.png: *kept
    metrics:
      - results/metrics/tables.json: *kept

  load:
    cmd: python notebooks/run.py 06_load out=results
    deps: *paper
    params: [neighborhood, tariff, algorithm1, example]
    outs:
      - notebooks/06_load.ipynb: *kept
      - results/ran/06_load: *mark
      - results/load: *kept
      - results/paper/figure_2.pdf: *kept
      - results/paper/figure_2.png: *kept
    metrics:
      - results/metrics/load.json: *kept

  verdict:
    cmd: python notebooks/run.py 07_verdict out=results
    deps: [*lib, *lock, *run, *study, results/sweep.csv, results/sweep, results/centralized, results/metrics/gradient.json]
    params: [instances]
    outs:
      - notebooks/07_verdict.ipynb: *kept
      - results/ran/07_verdict: *mark
      - results/verdict: *kept
      - results/verdict.md: *kept

  extend:
    cmd: python notebooks/run.py 17_extend_the_paper out=results
    deps: *paper
    params: [neighborhood, tariff, example]
    outs:
      - notebooks/17_extend_the_paper.ipynb: *kept
      - results/ran/17_extend_the_paper: *mark
      - results/extend: *kept

  open_questions:
    cmd: python notebooks/run.py 21_open_questions out=results
    deps: &both [*lib, &toolkit toolkit, *lock, *run, *study]
    params: [neighborhood, tariff, instances, algorithm1, example, open_questions]
    outs:
      - notebooks/21_open_questions.ipynb: *kept
      - results/ran/21_open_questions: *mark
      - results/open_questions: *kept

  newton:
    cmd: python notebooks/run.py 08_newton out=results
    deps: [*lib, *toolkit, *lock, *run, *study, results/sweep.csv, results/sweep/made_with.json]
    params: [neighborhood, tariff, algorithm1, example, newton]
    outs:
      - notebooks/08_newton.ipynb: *kept
      - results/ran/08_newton: *mark
      - results/newton: *kept
    metrics:
      - results/metrics/newton.json: *kept

  certificate:
    cmd: python notebooks/run.py 09_certificate out=results
    deps: *both
    params: [neighborhood, tariff, instances, example, price_limits]
    outs:
      - notebooks/09_certificate.ipynb: *kept
      - results/ran/09_certificate: *mark
      - results/certificate: *kept
    metrics:
      - results/metrics/certificate.json: *kept

  your_homes:
    cmd: python notebooks/run.py 10_your_homes out=results
    deps: *both
    outs:
      - notebooks/10_your_homes.ipynb: *kept
      - results/ran/10_your_homes: *mark
      - results/your_homes: *kept

  speed:
    cmd: python notebooks/run.py 11_speed out=results
    deps: [*lib, *toolkit, *lock, *run, *study, results/benchmarks]
    outs:
      - notebooks/11_speed.ipynb: *kept
      - results/ran/11_speed: *mark
      - results/speed: *kept

  closed_loop:
    cmd: python notebooks/run.py 12_closed_loop out=results
    deps: *both
    params: [neighborhood, tariff, closed_loop]
    outs:
      - notebooks/12_closed_loop.ipynb: *kept
      - results/ran/12_closed_loop: *mark
      - results/closed_loop: *kept
    metrics:
      - results/metrics/closed_loop.json: *kept

  money:
    cmd: python notebooks/run.py 14_money out=results
    deps: *both
    params: [neighborhood, tariff, example, money]
    outs:
      - notebooks/14_money.ipynb: *kept
      - results/ran/14_money: *mark
      - results/money: *kept

  # It needs a file that is not ours to hand out, so only `make trial` starts it.
  trial:
    frozen: true
    cmd: python notebooks/run.py 15_trial out=results
    outs:
      - notebooks/15_trial.ipynb: *kept
      - results/trial: *kept

  # It needs the sessions, which are not in git, so only `make charging` starts it.
  charging:
    frozen: true
    cmd: python notebooks/run.py 18_charging out=results
    outs:
      - notebooks/18_charging.ipynb: *kept
      - results/charging: *kept

  year:
    cmd: python notebooks/run.py 16_year out=results
    deps: *both
    params: [year]
    outs:
      - notebooks/16_year.ipynb: *kept
      - results/ran/16_year: *mark
      - results/year: *kept

  # The public feeder is not ours to hand out, so only `make feeder` renews its stored results.
  feeder:
    cmd: python notebooks/run.py 19_feeder out=results
    deps: [*lib, *toolkit, *lock, *run, *study, results/public_feeder]
    outs:
      - notebooks/19_feeder.ipynb: *kept
      - results/ran/19_feeder: *mark
      - results/feeder: *kept

  tariffs:
    cmd: python notebooks/run.py 20_tariffs out=results
    deps: *both
    params: [tariffs]
    outs:
      - notebooks/20_tariffs.ipynb: *kept
      - results/ran/20_tariffs: *mark
      - results/tariffs: *kept

  # It needs OCHRE, so only `make simulator` starts it.
  simulator:
    frozen: true
    cmd: python notebooks/run.py 13_simulator out=results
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
