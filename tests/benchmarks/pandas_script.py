"""The yardstick: ramp allocation as an analyst would script it, in floats, with no checks, holds or history."""

import sqlite3
import sys

import numpy as np
import pandas as pd


def share(weights, *keys):
    return weights / weights.groupby(list(keys)).transform("sum")


def main(source, database):
    book = pd.read_csv(source, parse_dates=["start_date", "end_date"])
    price, contract, ref = book["ext_sell_price"], book["contract"], book["ramp_deal_ref"]
    book["pool"] = np.where(ref.notna(), "ramp", book["cv_eligible_flag"])
    book["effective_ssp"] = np.where(book["cv_eligible_flag"] == "Y", book["ext_ssp_price"], price)
    book["relative_share"] = share(book["effective_ssp"], contract, book["pool"])
    book["relative"] = book["relative_share"] * price.groupby([contract, book["pool"]]).transform("sum")
    book["term"] = (book["end_date"] - book["start_date"]).dt.days + 1
    book["weight"] = np.where(book["avg_pricing_method"] == "Term", book["term"], book["term"] * book["quantity"])
    book["ramp_share"] = share(book["weight"], contract, ref)
    spread = book["ramp_share"] * book["relative"].groupby([contract, ref]).transform("sum")
    book["net_revenue"] = spread.where(ref.notna(), book["relative"]).round(2)
    book["carve"] = book["net_revenue"] - price
    book["rate"] = book["net_revenue"] / book["weight"]
    with sqlite3.connect(database) as connection:
        book.to_sql("lines", connection, index=False, chunksize=20_000)
        connection.execute("CREATE UNIQUE INDEX one_line ON lines (contract, line_id)")
    print((book["carve"].groupby(contract).sum().abs() > 0.005).mean())


if __name__ == "__main__":
    main(*sys.argv[1:])
