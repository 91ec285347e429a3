"""This package works out how a file is written: its source, its date order, its end dates and which rows are data.

Start at `column_plan`. `choose` recognises the exports of known billing systems.
"""
