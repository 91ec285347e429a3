"""The yardsticks for monthly work: the same reads and writes as an analyst would script them."""

import sqlite3
import sys

import pandas as pd


def lines_table(database):
    with sqlite3.connect(database) as connection:
        return pd.read_sql("SELECT * FROM revenue_line", connection)


TASKS = {
    "to_csv": lambda database, out: lines_table(database).to_csv(out, index=False),
    "to_excel": lambda database, out: lines_table(database).to_excel(out, index=False),
    "read_excel": pd.read_excel,
}

if __name__ == "__main__":
    task, *paths = sys.argv[1:]
    TASKS[task](*paths)
