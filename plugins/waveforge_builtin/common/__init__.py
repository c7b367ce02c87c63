"""Numerical code that several kinds of built-in plugin share."""
