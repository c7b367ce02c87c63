"""The jobs (forecast, reconstruct, nowcast), the ways to run them (run, backtest, tune) and the executor."""
