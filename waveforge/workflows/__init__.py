"""What is done with any job: run, backtest, verify, tune, and comparing imputers."""
