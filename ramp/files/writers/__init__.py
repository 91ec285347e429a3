"""This package writes tables and workbooks. Start at `tables.Table`, which every export makes."""
