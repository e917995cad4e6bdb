# The common settings, at their defaults. `wattworth STUDY --settings` lists them all, with units.
# `--preset published` puts the values of a study's thesis in their place.
format: 1

# Files or folders. Where a file leaves something open, say it beside its path:
#   market: [{path: data/raw/market/prices.csv, column: Deutschland, timezone: Europe/Berlin}]
data:
  market: data/raw/market
  homes: data/raw/homes
  system: data/raw/system

# What a battery earns on the electricity markets.
arbitrage:
  zone: null                    # a bidding zone, such as PT; null: fetch.zone, or else that of the time zone
  markets: [day-ahead]          # any of day-ahead, intraday, intraday-2, fcr and afrr
  years: []                     # empty: all that have enough history
  last_day: null                # null: to the last price
  strategies: []                # empty: the usual ones
  battery:
    power_mw: 1.0
    capacity_mwh: 2.0
    charge_efficiency: 0.94     # share of a purchase that is stored
    discharge_efficiency: 0.94
    wear_eur_mwh: 0.0           # per MWh sold; it steers the trades, and is no cost
  lot_mw: null                  # energy bids are whole multiples of this; null: 0.1 from 1 MW on; 0: any size
  reserves:
    step_mw: 1.0                # bids are whole multiples of this; 0 for a battery in a pool
    recharge_share: 0.0         # share of the power that is kept free to recharge
  costs:
    buy_fee_eur_mwh: 0.0
    sell_fee_eur_mwh: 0.0
  economics:
    grid_fee_eur_kw_year: 0.0
    tax: 0.0                    # share of the profit after depreciation
    price_paths: {}             # a factor for each year of life, as {fcr: [1, 0.8, 0.6]}
    ageing:                     # shares of the new capacity, such as 0.01 and 0.03
      fade_per_year: 0.0
      fade_per_1000_cycles: 0.0
  forecast:
    refit_days: null            # days between two fits; null: 61 to 183, by the data

# Which PV, battery, tariff and forecast give a home the lowest bill.
prosumers:
  households: []                # empty: all
  origins: 30                   # days that are planned and scored
  continuous_days: 365          # length of the run that gives the yearly bill
  battery:
    capacity_kwh: 10.0
    power_kw: 5.0
  place:                        # for PV to add; null: the first of fetch.places
    latitude: null
    longitude: null
  pv:
    sizes_kwp: []               # sizes to add
  price_years: []               # empty: the recent whole years of spot prices
  grid_charging: true           # whether the battery may charge from the grid
  battery_export: null          # null: it may export, unless that resells grid power at a feed-in tariff
  curtail_pv: false             # export nothing at negative prices
  tariff:
    buy_per_kwh: null           # null: the file's own prices, or else its spot price with:
    tax: 0.2                    # share of the spot price
    fee_per_kwh: 0.07           # this default is in euros
    currency: ""                # of fixed prices, or of the file's own
  tariffs: {}                   # others to compare, as {fixed: {buy_per_kwh: 0.32, sell_per_kwh: 0.08}}

# How to shrink a year to a few days and still build the right plants.
aggregation:
  years: []                     # empty: all whole years
  days: [6, 12, 20]

# Which statistics of demand, PV and wind drive that plan.
parameters:
  bundles: null                 # variants of the years that are solved; null: 9,000, or 600 with a battery

# The nightly retrain of `wattworth serve`.
retrain:
  cron: 30 3 * * *              # null: never
  timezone: Europe/Berlin
  holdout_days: 28              # latest days, on which a challenger must beat the champion and the baseline
  stale_days: 7                 # older data fails the retrain; null: any age

# The daily plan of `wattworth serve`, which it commits to the ledger.
daily:
  enabled: true
  minutes_before_gate: 30

# Who hears of a missed deadline, stale data, a failed retrain or drifting earnings.
alerts:
  to: []                        # Apprise addresses, such as ntfys://my-topic
  heartbeat: null               # an address that is called after each good run, for an outside monitor

# How long caches, refused challengers and Prefect's history are kept. Champions and the ledger stay.
retain:
  days: 14                      # null: for ever

# What `wattworth fetch` and the retrain download.
fetch:
  zone: null                    # a bidding zone, such as DE-LU
  since: null                   # the first day, such as 2024-01-01

compute:
  workers: null                 # null: one process per core
  scheduler: null               # or a Dask cluster, as tcp://HOST:8786
