# `dvc repro` goes from data/raw to data/prepared to results/, and runs only what a change reaches.
stages:
  # A fingerprint of each stage's code, libraries and plug-ins, so that an upgrade reruns what it changes.
  code:
    cmd: wattworth prepare code
    always_changed: true
    outs: [data/prepared/code]
  prepare:
    foreach: [market, homes, system]
    do:
      cmd: wattworth prepare ${item} --if-data
      deps: [data/raw, data/prepared/code/prepare.txt]
      params: ["data.${item}"]
      outs: ["data/prepared/${item}.parquet"]
  arbitrage:
    cmd: wattworth arbitrage data/prepared/market.parquet --if-data
    deps: [data/prepared/market.parquet, data/prepared/code/arbitrage.txt]
    params: [arbitrage]
    outs: [results/arbitrage]
  prosumers:
    cmd: wattworth prosumers data/prepared/homes.parquet --if-data
    deps: [data/prepared/homes.parquet, data/prepared/code/prosumers.txt]
    params: [prosumers]
    outs: [results/prosumers]
  aggregation:
    cmd: wattworth aggregation data/prepared/system.parquet --if-data
    # Its report tracks the statistics that `parameters` found. Without that dependency, it need not wait for them.
    deps: [data/prepared/system.parquet, data/prepared/code/aggregation.txt, results/parameters]
    params: [aggregation]
    outs: [results/aggregation]
  parameters:
    cmd: wattworth parameters data/prepared/system.parquet --if-data
    deps: [data/prepared/system.parquet, data/prepared/code/parameters.txt]
    params: [parameters]
    outs: [results/parameters]

metrics:
  - results/arbitrage/metrics.json
  - results/prosumers/metrics.json
  - results/aggregation/metrics.json
  - results/parameters/metrics.json

plots:
  - results/arbitrage/figures
  - results/prosumers/figures
  - results/aggregation/figures
  - results/parameters/figures
