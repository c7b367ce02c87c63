"""What every Keras model shares: its inputs, scaling, skip path, loss and trainer."""
