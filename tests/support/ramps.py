"""These ramps are tables of lines, as `cases.load` takes them."""

HEADER = "line_id start_date end_date quantity ext_sell_price ramp_deal_ref"

RAMP = f"""{HEADER}
Y1 2025-01-01 2025-12-31 10 36500 R
Y2 2026-01-01 2026-12-31 10 73000 R
Y3 2027-01-01 2027-12-31 10 109500 R"""

RAMP_OF_2021 = """line_id start_date end_date ext_sell_price ramp_deal_ref
Y1 2021-01-01 2021-12-31 10000 R
Y2 2022-01-01 2022-12-31 12000 R
Y3 2023-01-01 2023-12-31 14000 R"""
