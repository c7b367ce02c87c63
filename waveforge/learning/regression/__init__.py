"""Models that regress on the table of features: what the built-in ones and a scikit-learn regressor share."""
