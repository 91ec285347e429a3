"""This package reads exchange rates, and converts contracts' months into their functional currency.

Start at `converter.Converter`. `saved_months` reads and writes what a close has converted.
"""
