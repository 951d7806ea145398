format: 1
seed: 2016

systems:
  linear:
    gamma: 0.5
    alpha: 4
    sigma: 1
    duration: 2^17
    extra_candidates: {}
  kramers:
    gamma: 0.5
    beta: 1/sqrt(10)
    sigma: 1
    duration: 2^18
    extra_candidates: {}

spacings: [1/32, 1/16, 1/8]

simulation:
  dt: 1/1024
  start: [0.5, 0.5]

replicates:
  count: 100
  duration: 1e4
  jobs: 1

forecast:
  count: 1e4
  members: 20
  horizon: 6
  dt: 1/64

long_run:
  runs: 16
  duration: 2^15
  dt: 1/256
  max_lag: 10
  bins: 80

consistency:
  spacing: 1/32
  observations: 2^22

small_spacing:
  spacing: 1/1024
  dt: 2^-15
  observations: 2^22
  forecasts: 1000
  horizon: 2
  forecast_dt: 1/4096

schemes:
  duration: 2^13
  euler_steps: [1/256, 1/64, 1/32, 1/16, 1/8]

beyond:
  spacings: [1/32, 1/16, 1/8, 1/4, 1/2]
  selection:
    count: 4000
    members: 16
    horizon: 2
  wrong_form:
    gamma: 0.5
    sigma: 1
    force: [0, -3, 0, 6, 0, -2]
    assumed_powers: [1, 3]
    duration: 2^17
    extra_candidates: {}

datasets:
