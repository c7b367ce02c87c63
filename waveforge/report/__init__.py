"""Result files, plots and the HTML page."""
